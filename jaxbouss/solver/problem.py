"""The arguments of `solve`, checked and gathered into one PyTree."""

import math
import operator
from collections.abc import Iterator, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh

from jaxbouss import limits
from jaxbouss.checks import (
    Number,
    Requirement,
    as_array,
    concrete,
    finite,
    insist,
    insist_scalar,
    numpy_for,
    on_host,
    positive,
    real,
    with_fields,
)
from jaxbouss.domain.base import SIGN_HINT, Domain
from jaxbouss.domain.state import State
from jaxbouss.domain.strips import Strip
from jaxbouss.models.base import Model
from jaxbouss.models.terms import Source
from jaxbouss.motion.base import Motion, Stages
from jaxbouss.reporting import warn
from jaxbouss.schemes.base import Scheme
from jaxbouss.schemes.equations import Physics
from jaxbouss.solver.clock import default_steps
from jaxbouss.solver.continuing import Remainder, TimedState, moved_bed, remainder_of, start_time
from jaxbouss.solver.gauges import Gauges, as_list, within
from jaxbouss.solver.likely_causes import likely_causes
from jaxbouss.solver.origins import raised
from jaxbouss.solver.pairing import Breaks, Frictions, Motions, Terms, checked_state, motions, pair
from jaxbouss.solver.status import LikelyCause
from jaxbouss.solver.warnings import brief_sources, resolution, setup
from jaxbouss.xla.compiling import Tuning

_OUTPUT_COPIES = 5  # Recording and sorting hold the outputs several times over.
_FEED_COPIES = 6  # The scans have room for up to four times the steps.
_MOST_EDGES, _EDGE_BYTES = 8, 200  # of bands; and in each cell, for each of them
_ARRIVAL_HEIGHT, _ARRIVAL_SHARE = 0.01, 1e-3  # in metres, and of the greatest depth


class Problem(eqx.Module):
    physics: Physics
    domain: Domain
    scheme: Scheme
    state: State
    remainder: Remainder | None  # of the run that this one goes on from
    started_wet: Any  # as in a `Remainder`
    t0: Number
    t1: Number
    steps: Number
    save_at: Number | None  # None for t1 alone
    gauges: Gauges | None
    envelope: Number | None  # its first and last time
    arrival_height: Number
    bands: Number | None  # the frequencies that part them
    strips: list[Strip]  # those that its nests need
    pending: list[Requirement]  # the requirements that are traced, and so must be checked in the run
    expectations: list[Requirement]  # likewise, for those that only warn
    likely_causes: tuple[LikelyCause, ...] = eqx.field(static=True)
    momentum_flux: bool = eqx.field(static=True)
    starts_later: bool = eqx.field(static=True)  # whether the state came with a time
    mesh: Mesh | None = eqx.field(static=True)  # over which a basin's rows are dealt out

    def __init__(
        self,
        model: Model,
        flume: Domain,
        state: State | TimedState,
        t1: Number,
        *,
        scheme: Scheme | None = None,
        steps: int | None = None,
        save_at: Number | None = None,
        gauges: Gauges | None = None,
        friction: Frictions = None,
        terms: Terms = None,
        source: Source | None = None,
        breaking: Breaks = None,
        envelope: Sequence[Number] | bool | None = None,
        mesh: Mesh | None = None,
        motion: Motions = None,
        arrival_height: Number | None = None,
        bands: Number | None = None,
        momentum_flux: bool = False,
        strips: Sequence[Strip] = (),
        owned_gauges: np.ndarray | None = None,
    ) -> None:
        """The keywords are those of `solve`, but for what a grid needs to know of its nests.

        The `owned_gauges` are those that lie in none of them.
        """
        domain, self.strips = flume, list(strips)
        beyond_basins = "nests" if strips else moved_bed(state)
        beyond_basins = "lines" if isinstance(gauges, Gauges) and gauges.lines else beyond_basins
        self.physics, self.scheme = pair(
            model, domain, scheme, friction, terms, source, breaking, motion, beyond_basins
        )
        self.domain, self.mesh = domain, mesh if mesh and mesh.size > 1 else None
        if self.mesh and not domain.planar:
            raise ValueError("only a basin can be split over devices; for many flumes at once use jaxbouss.ensemble")
        self.state, self.t0, self.t1 = checked_state(state, domain.shape), start_time(state), real(t1)
        self.remainder = remainder_of(state, [span.margins for span in domain.spans])
        self.starts_later = isinstance(state, TimedState)
        insist_scalar(t1=self.t1, t=self.t0)
        self.save_at, self.gauges = None if save_at is None else as_list(save_at), gauges
        span = (self.t0, self.t1) if envelope is True else envelope
        self.envelope = None if span is None or span is False else real(span)
        self.bands, self.momentum_flux = None if bands is None else as_list(bands), bool(momentum_flux)
        self._check_outputs()
        self.gauges = gauges and gauges.placed(domain, owned_gauges)
        self.arrival_height = _usual_arrival_height(domain) if arrival_height is None else real(arrival_height)
        insist_scalar(arrival_height=self.arrival_height)

        # On NumPy copies the checks compile nothing, and they work inside jit too.
        self.pending, self.expectations, self.likely_causes, self.steps, self.started_wet = [], [], (), 0, None
        known = jax.tree.map(_known, self.replace(remainder=None))
        requirements = [*known.requirements(), *(known.gauges.on_water(known.domain, owned_gauges) if gauges else ())]
        requirements += [each for part in motions(motion) for each in jax.tree.map(_known, part).requirements()]
        if self.remainder:
            requirements.insert(0, (on_host(self.remainder.code) == 0, "this final state is that of a run that failed"))
        insist(requirements)
        self.pending = [(jnp.all(holds), message) for holds, message in requirements if concrete(holds) is None]

        self.domain, unaltered = setup.with_stable_bed(domain, model, self.scheme)
        if domain.shoreline:
            wet = self.remainder.started_wet if self.remainder else None
            self.started_wet = wet = domain.wet(known.state.zeta) if wet is None else wet
            if self.domain is not domain:  # Ground that starts dry keeps its shape, as land does.
                depth = numpy_for(wet, self.domain.depth).where(wet, self.domain.depth, domain.depth)
                self.domain = eqx.tree_at(lambda domain: domain.depth, self.domain, depth)
        self.expectations = setup.warn_unless(
            [*unaltered, *known._expectations(motions(motion), not _lacks_uplift(state))]
        )
        causes = likely_causes(self.physics, known.domain, known.state, self.scheme, steps is not None)
        self.likely_causes = tuple(causes)
        self.steps = known._step_count(steps)
        self.expectations += self._resolution_warnings(known)

    def requirements(self) -> Iterator[Requirement]:
        physics, domain = self.physics, self.domain
        terms = physics.forcing.terms if physics.forcing else ()
        for part in filter(None, (physics.model, *physics.friction, *terms, physics.breaking, domain)):
            yield from part.requirements()
        yield from domain.state_requirements(*self.state)
        yield positive(self.t1), "t1 must be positive and finite"
        if self.starts_later:
            yield (
                (self.t0 >= 0) & (self.t1 > self.t0),
                "t1 is the time at which the run ends, so it must be after the state's t",
            )
        yield positive(self.arrival_height), "arrival_height must be positive and finite"
        if physics.motion and (uplift := physics.motion.lasting()) is not None:
            yield finite(uplift), "the bed's uplift holds NaN or infinity"
        if self.envelope is not None:
            yield self.envelope[0] < self.envelope[1], "the envelope's first time must come before its last"
        if self.bands is not None:
            yield positive(self.bands), "bands must hold positive frequencies, in Hz"
            yield self.bands[1:] > self.bands[:-1], "the frequencies in bands must rise"
        if domain.shoreline and not physics.forcing and not any(domain.ends):
            yield domain.wet(self.state.zeta).any(), f"the {domain.noun} holds no water. {SIGN_HINT}"
        for end in filter(None, domain.ends):
            yield from end.run_requirements(self.t1)
        if self.gauges:
            yield from self.gauges.requirements_in(domain)
        for name, values in self._times().items():
            yield within(values, self.t0, self.t1, f"a time is outside the run, from its start to t1: {name}")

    @property
    def saved_times(self) -> Number:
        return self.t1 * np.ones(1) if self.save_at is None else self.save_at

    @property
    def has_uplift(self) -> bool:
        return bool(self.physics.motion) or bool(self.remainder and self.remainder.fields.uplift is not None)

    def output_bytes(self) -> int:
        fields = 1 + len(self.domain.spans) + self.has_uplift
        samples = self.gauges.columns * len(self.gauges.t) if self.gauges else 0
        return self.state.zeta.dtype.itemsize * (len(self.saved_times) * fields * self.state.zeta.size + samples)

    def working_bytes(self) -> int:
        """Estimate the memory of a run that keeps its outputs."""
        strips = sum(math.prod(map(len, strip.numbers)) for strip in self.strips)
        feed = _FEED_COPIES * self.state.zeta.dtype.itemsize * (1 + len(self.domain.spans)) * strips * self.steps
        per_cell = self.domain.bytes_per_cell + (0 if self.bands is None else _EDGE_BYTES * self.bands.size)
        return _OUTPUT_COPIES * self.output_bytes() + feed + per_cell * self.domain.all_cells

    @property
    def tuning(self) -> Tuning:
        """The way in which the steps are compiled."""
        return self.domain.workload(self.mesh).tuning(self.scheme.gains_from_threads)

    def replace(self, **changes: Any) -> "Problem":
        """Return a copy with other values in these fields, which are not checked again."""
        return with_fields(self, **changes)

    def local(self) -> "Problem":
        """Take the origins away from all but the state, and make arrays of numbers so that new ones compile nothing."""
        problem = self.replace(
            physics=self.physics._replace(forcing=None),
            domain=self.domain.for_run(self.t1).local(),
            gauges=self.gauges and self.gauges.local(self.domain),
            remainder=self.remainder and Remainder(self.remainder.fields, self.remainder.rate, self.remainder.reached),
            started_wet=None,
            expectations=[],
            likely_causes=(),
        )
        problem = jax.tree.map(as_array, problem)
        return problem.replace(physics=problem.physics._replace(forcing=self.physics.forcing))

    def _check_outputs(self) -> None:
        if self.gauges is not None:
            if not isinstance(self.gauges, Gauges):
                raise TypeError(f"gauges must be Gauges(x=..., t=...), got {self.gauges!r:.60}")
            self.gauges.check_fit(self.domain)
        if self.envelope is not None and np.shape(self.envelope) != (2,):
            raise ValueError(f"envelope must be True or the pair (first time, last time), got {self.envelope!r:.60}")
        if self.envelope is None and (self.bands is not None or self.momentum_flux):
            raise ValueError("bands and momentum_flux are parts of the envelope, so ask for an envelope too")
        if self.bands is not None and not (self.bands.ndim == 1 and 0 < self.bands.size <= _MOST_EDGES):
            raise ValueError(f"bands must list the 1 to {_MOST_EDGES} frequencies that part them, in Hz, with no pairs")
        for name, values in self._times().items():
            if values.ndim != 1 or not values.size:
                raise ValueError(f"{name} must be a list of at least one number, but has shape {values.shape}")
            limits.check_count(f"values in {name}", values.size, limits.MAX_TIMES)

    def _times(self) -> dict[str, Number]:
        times = {"gauges.t": self.gauges and self.gauges.t, "save_at": self.save_at, "envelope": self.envelope}
        return {name: values for name, values in times.items() if values is not None}

    def _expectations(self, motions: Sequence[Motion], has_moved: bool) -> Iterator[Requirement]:
        is_nest = self.domain.is_nest
        for motion in () if is_nest else motions:
            yield from motion.expectations(self.domain)
        if self.physics.motion and not is_nest and (uplift := self.physics.motion.lasting()) is not None:
            yield from setup.uplift_ends_inside(self.domain, uplift)
        yield from setup.wavemakers_are_even(self.domain)
        if isinstance(stages := self.physics.motion, Stages) and self.starts_later and not is_nest:
            yield (
                (stages.start >= self.t0) | has_moved,
                "the bed's motion starts before this state's time, so the run takes it to have happened already, and "
                "raises no waves by it. For a new quake, give it a later `start`",
            )
        if self.bands is not None and self.envelope is not None:
            yield (
                self.bands[0] * (self.envelope[1] - self.envelope[0]) >= 2,
                "the envelope spans under two periods of the lowest frequency in bands, too few to part them",
            )
        yield from () if self.starts_later or is_nest else setup.ends_match(self.domain, self.state)
        yield from setup.positions_are_precise(self.domain, self.gauges.positions if self.gauges else ())
        for end in filter(None, self.domain.ends):
            yield from end.expectations(self.t1)

    def _step_count(self, steps: Any) -> int:
        if steps is None:
            start = self.domain.local(), raised(self.state, -self.domain.level)
            steps = default_steps(self.scheme, self.physics, *start, self.t1 - self.t0)
        elif isinstance(steps, bool) or not hasattr(steps, "__index__") or concrete(steps) is None or steps < 1:
            raise ValueError(f"steps must be a concrete whole number, at least 1, or None; got {steps!r:.60}")
        limits.check_count("steps", operator.index(steps), limits.MAX_STEPS)
        return operator.index(steps)

    def _resolution_warnings(self, known: "Problem") -> list[Requirement]:
        """Warn of cells or steps that are too coarse, and return what only the run can check of that."""
        domain, steps = known.domain, max(1, self.steps // 2) if self.scheme.adaptive else self.steps
        # The waves in a later state are the wavemakers', if there are any.
        state = None if self.starts_later and any(side.end.makes_waves for side in domain.sides) else known.state
        for text in resolution.warnings(
            self.physics, self.scheme, domain, state, self.t1, (known.t1 - known.t0) / steps
        ):
            warn(text)
        for text in resolution.of_uplift(known.physics, self.scheme, domain):
            warn(text)
        if self.physics.forcing is None:
            return []
        forced = brief_sources.ForcedRates(self.physics.forcing, self.scheme, self.domain)
        start = raised(self.state, -domain.level)
        return setup.warn_unless(brief_sources.resolved(forced, start, self.t0, self.t1, steps))


def _usual_arrival_height(domain: Domain) -> Number:
    xp = numpy_for(domain.still_depth, domain.epsilon)
    return xp.clip(_ARRIVAL_SHARE * xp.max(abs(domain.still_depth)), 1e-12, _ARRIVAL_HEIGHT) / domain.epsilon


def _lacks_uplift(state: Any) -> bool:
    """Say whether this is the final state of a run whose bed stood still."""
    return isinstance(state, TimedState) and state.remainder is not None and not moved_bed(state)


def _known(leaf: Any) -> Any:
    known = concrete(leaf) if isinstance(leaf, jax.Array) and jnp.issubdtype(leaf.dtype, np.floating) else None
    return leaf if known is None else known
