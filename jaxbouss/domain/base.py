"""What a flume and a basin have in common: a bed, still water, and sides that may be open."""

import abc
import math
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxbouss.checks import (
    Checked,
    Number,
    Requirement,
    concrete,
    finite,
    insist,
    insist_scalar,
    numpy_for,
    on_host,
    positive,
    real,
)
from jaxbouss.domain import bed
from jaxbouss.domain.ends import Absorbing, OpenEnd
from jaxbouss.domain.signals import highest_frequency
from jaxbouss.domain.span import Span, along
from jaxbouss.domain.state import Profile, State, cell_averages
from jaxbouss.reporting import place

SIGN_HINT = "A depth must be positive under water and an elevation negative, so check its sign"
COORDINATES = "xy"
_ZONE_DEPTHS, _ZONE_CELLS = 12, 48


class Side(NamedTuple):
    """An open end of a flume, or an open side of a basin."""

    end: OpenEnd
    name: str
    span: int  # the one that it ends
    at: int  # 0 at its low end, and −1 at its high one


class Domain(Checked):
    """`ends` has the low and the high end of each span in turn; None is a wall, unless the span is periodic."""

    depth: Number
    level: Number
    gravity: Number
    epsilon: Number
    smoothing: Number | None
    ends: tuple[OpenEnd | None, ...]
    shoreline: bool = eqx.field(static=True)
    scaled: bool = eqx.field(static=True, repr=False)  # whether in the paper's units

    noun: ClassVar[str]
    end_names: ClassVar[tuple[str, ...]]
    bytes_per_cell: ClassVar[int]  # a forward run's working memory in float64

    @property
    @abc.abstractmethod
    def spans(self) -> tuple[Span, ...]: ...

    @abc.abstractmethod
    def velocities(self, v: Any) -> Number:
        """Cell averages of the velocity."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(span.cells for span in reversed(self.spans))

    @property
    def all_cells(self) -> int:
        """With those of the zones."""
        return math.prod(span.cells + sum(span.margins) for span in self.spans)

    @property
    def sides(self) -> list[Side]:
        named = enumerate(zip(self.ends, self.end_names, strict=True))
        return [Side(end, name, i // 2, -(i % 2)) for i, (end, name) in named if end]

    @property
    def flat(self) -> bool:
        return np.ndim(self.depth) == 0

    @property
    def still_depth(self) -> Number:
        return self._still(self.depth)

    @property
    def typical_depth(self) -> Number:
        """The mean still depth of the cells that are under water."""
        return wet_mean(self.still_depth)

    def state(self, zeta: Profile | None = None, v: Any = 0.0) -> State:
        """Cell averages from functions of position, numbers, or arrays that already hold them. By default, still water.

        In a basin v is a pair of those, along x and along y. With a shoreline, a cell whose surface would lie under
        the bed is dry: its ζ is the bed's, and its v zero.
        """
        zeta, v = self.averages("zeta", self.level if zeta is None else zeta), self.velocities(v)
        insist(self.state_requirements(zeta, v))
        if self.shoreline:
            wet = self.depth + self.epsilon * zeta > 0
            zeta, v = self.over_bed(zeta), v * wet.reshape((1,) * (v.ndim - wet.ndim) + wet.shape)
        return State(jnp.asarray(zeta, float), jnp.asarray(v, float))

    def averages(self, name: str, profile: Profile) -> Number:
        return cell_averages(name, profile, *self.spans)

    def over_bed(self, zeta: Number) -> Number:
        """This surface, or the bed wherever that is higher and there is a shoreline."""
        if not self.shoreline:
            return zeta
        ground = -self.depth / self.epsilon
        return numpy_for(zeta, ground).where(zeta <= ground, ground, zeta)  # NaN stays NaN.

    def wet(self, zeta: Number) -> Number:
        """Whether this surface lies above the bed by more than rounding."""
        return self.depth + self.epsilon * zeta > 1e-6 * abs(self.depth)

    def with_depth(self, depth: Profile) -> Self:
        """The same, with the same zones beyond its open ends, over another bed."""
        return eqx.tree_at(lambda domain: domain.depth, self, self._bed(self._sampled(depth)))

    def local(self) -> Self:
        """The same with positions counted from its low ends and ζ from still level, as the schemes take it."""
        extents = [(0.0, span.high - span.low) for span in self.spans]

        def moved(domain: Domain) -> list[Any]:
            return [domain.depth, domain.level, *(getattr(domain, name) for name in COORDINATES[: len(extents)])]

        return eqx.tree_at(moved, self, [self.still_depth, 0.0, *extents])

    def for_run(self, t1: Number | None) -> Self:
        """The same with its ends made ready for a run until t1, or for any time."""
        ends = list(self.ends)
        for side in self.sides:
            span = self.spans[side.span]
            depth = wet_mean(abs(self.depth_at(side)) + 1e-9 * span.dx)
            highest = highest_frequency(depth, self.gravity, self.epsilon, span.dx)
            ends[2 * side.span - side.at] = side.end.for_run(t1, highest, span.margins[side.at])
        return eqx.tree_at(lambda domain: domain.ends, self, tuple(ends)) if any(ends) else self

    def depth_at(self, side: Side) -> Number:
        """The still depth of the cells at a side, in plain numbers if it can be known."""
        depth = self.depth if (known := concrete(self.depth)) is None else known
        return self._still(depth if self.flat else depth[along(-1 - side.span, side.at)])

    def requirements(self) -> Iterator[Requirement]:
        yield from self._extent_requirements()
        yield self._bed_requirement(self.depth)
        for side in self.sides:
            yield from side.end.requirements()
            if side.end.makes_waves and self.shoreline:
                wet = (self.depth_at(side) * np.ones(1) > 0).any()
                yield wet, f"the wavemaker at the {side.name} stands on dry land: put it where there is water"

    def state_requirements(self, zeta: Number, v: Number) -> Iterator[Requirement]:
        yield finite(zeta), "the initial zeta holds NaN or infinity"
        yield finite(v), "the initial v holds NaN or infinity"
        wet = self.depth + self.epsilon * zeta > 0
        if not self.shoreline:
            cause = (
                f"h ≤ 0, with the surface at or below the bed. If that is meant, give the {self.noun} shoreline=True"
            )
            yield wet, f"the initial state is dry{self._place(wet)}: {cause}"

    def _stated_bed(
        self, depth: Profile | None, elevation: Profile | None, shoreline: bool | None
    ) -> tuple[Number, bool]:
        """The depth before any smoothing, and whether there is a shoreline."""
        insist_scalar(level=self.level)
        insist(self._extent_requirements())
        if depth is not None and elevation is not None:
            raise ValueError("give the bed as a depth or as an elevation, not both")
        given = (
            self._sampled(1.0 if depth is None else depth)
            if elevation is None
            else -self._sampled(elevation, "elevation")
        )
        still = concrete(self._still(given))
        if still is not None and not shoreline and np.all(still <= 0):
            raise ValueError(
                f"this bed leaves no water. {SIGN_HINT}. For a {self.noun} that starts dry, pass shoreline=True"
            )
        return given, bool(still is not None and np.any(still <= 0) if shoreline is None else shoreline)

    def _extent_requirements(self) -> Iterator[Requirement]:
        for name, span in zip(COORDINATES, self.spans, strict=False):
            yield (
                positive(span.high - span.low),
                f"the {self.noun}'s ends {name} must be finite and in increasing order",
            )
        yield finite(self.level), "the still-water level must be finite"
        yield positive(self.gravity), "gravity must be positive and finite"
        yield positive(self.epsilon), "epsilon must be positive and finite"
        if self.smoothing is not None:
            yield (self.smoothing >= 0) & finite(self.smoothing), "smoothing must be a length, 0 or more"

    def _place(self, holds: Number) -> str:
        """Where a condition on the cells first fails, as words for a message."""
        holds, centres = concrete(holds), [concrete(span.centres) for span in self.spans]
        if holds is None or holds.shape != self.shape or any(each is None for each in centres):
            return ""
        cell = np.unravel_index(np.argmin(holds), self.shape)[::-1]
        return f" at {place(*(np.asarray(each)[i] for each, i in zip(centres, cell, strict=True)))}"

    def _still(self, depth: Number) -> Number:
        return on_host(depth) + on_host(self.epsilon) * on_host(self.level)

    def _sampled(self, profile: Profile, name: str = "depth") -> Number:
        varies = callable(profile) or np.ndim(real(profile)) > 0
        return self.averages(name, profile) if varies else real(profile)

    def _bed(self, depth: Number) -> Number:
        insist([self._bed_requirement(depth)])
        if np.ndim(depth) == 0 or (self.shoreline and self.smoothing is None):  # Smoothing would lower a sea wall.
            return depth
        widths = [1.0 if self.smoothing is None else self.smoothing / span.dx for span in self.spans]
        return bed.blurred(depth, widths, [span.periodic for span in self.spans])

    def _bed_requirement(self, depth: Number) -> Requirement:
        if self.shoreline:
            return finite(depth), "the depth holds NaN or infinity"
        wet = positive(self._still(depth))
        where = f"; it is not{where}" if (where := self._place(wet)) else ""
        return wet, f"depth must be positive and finite everywhere, unless the {self.noun} has shoreline=True{where}"

    def _margins(self) -> list[tuple[int, int]]:
        """For each span, the cells of the zones beyond its ends."""
        cells = {(side.span, side.at): self._zone_cells(side) for side in self.sides}
        return [(cells.get((i, 0), 0), cells.get((i, -1), 0)) for i in range(len(self.spans))]

    def _zone_cells(self, side: Side) -> int:
        dx, depth, epsilon = map(concrete, (self.spans[side.span].dx, self.depth_at(side), self.epsilon))
        # A basin's matched layers absorb in half the length. What an end makes is the same in both.
        halved = len(self.spans) > 1 and not (side.end.makes_waves or side.end.flows)
        length, depths, fewest = side.end.length, _ZONE_DEPTHS // (1 + halved), _ZONE_CELLS // (1 + halved)
        if depth is not None and epsilon is not None:
            length = length or depths * max(float(depth.max()), 0.0) * math.sqrt(epsilon)
        if dx is None or length is None:
            raise ValueError(
                "the zone beyond an open end cannot be sized while the depth, the level or the grid is traced: "
                f"give the end a length, or build the {self.noun} outside jit and use {self.noun}.with_depth"
            )
        # Rounding up lets nearby depths share one compiled program.
        return max(fewest, fewest // 3 * math.ceil(length / float(dx) / (fewest // 3)))


def wet_mean(depth: Number) -> Number:
    """The mean of those depths that are positive."""
    depth = depth * np.ones(1) if np.ndim(depth) == 0 else depth
    return (depth * (depth > 0)).sum() / (depth > 0).sum()


def extent(name: str, ends: Any, meaning: str) -> tuple[Number, Number]:
    if not hasattr(ends, "__len__") or len(ends) != 2:
        raise ValueError(f"{name} must be the pair ({meaning}), got {ends!r:.60}")
    return real(ends[0]), real(ends[1])


def open_end(end: object, choices: str) -> OpenEnd | None:
    if isinstance(end, OpenEnd):
        return end
    named = {"wall": None, "absorbing": Absorbing()}
    if not isinstance(end, str) or end not in named:
        raise ValueError(
            f"unknown boundary {end!r:.60}: use {choices} 'wall', 'absorbing', "
            "Inflow, RegularWaves, JonswapWaves or RecordedWaves"
        )
    return named[end]
