"""One Strang step on the staggered grid: half a step of transport, a whole step of the forces, and the other half.

The half that ends a step is merged with the half that begins the next, so between steps the surface lags the clock by
half a step. The water is held as εζ at the cell centres and εv on the faces, which takes ε out of the transport.
"""

from collections.abc import Callable, Sequence
from itertools import count
from typing import ClassVar, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxbouss.checks import with_fields
from jaxbouss.devices.meshes import varying
from jaxbouss.domain.grid import Grid
from jaxbouss.domain.state import Cells, Fields, Scalar, Vectors
from jaxbouss.domain.strips import Strip
from jaxbouss.operators.base import Calculus
from jaxbouss.operators.convergence import with_convergence
from jaxbouss.operators.interpolation import Interpolator
from jaxbouss.operators.staggered.bed import FaceBed
from jaxbouss.operators.staggered.calculus import StaggeredDifferences
from jaxbouss.operators.staggered.expressions import Stored, maximum, on_fields, store, unstored
from jaxbouss.operators.staggered.layout import Layout
from jaxbouss.operators.staggered.vectors import (
    FaceVector,
    greater_after,
    mean_within,
    on_faces,
    to_centres,
    to_faces,
)
from jaxbouss.schemes.base import Carry, Integrator
from jaxbouss.schemes.equations import Equations
from jaxbouss.schemes.staggered.breaking import Fronts
from jaxbouss.schemes.staggered.forces import Forces
from jaxbouss.schemes.staggered.layers import Flow, Layers, kept
from jaxbouss.schemes.staggered.moving_bed import BedMotion
from jaxbouss.schemes.staggered.nest_layers import strip_of
from jaxbouss.schemes.staggered.rotation import Rotation
from jaxbouss.schemes.staggered.rubble import Rubble
from jaxbouss.schemes.staggered.sharpening import Sharpening
from jaxbouss.schemes.staggered.stability import COURANT_LIMIT, limiting_speed
from jaxbouss.schemes.staggered.transport import Transport
from jaxbouss.schemes.staggered.weirs import Weirs
from jaxbouss.schemes.staggered.wetting import Cover, Wetting
from jaxbouss.schemes.zones.base import Zones


class _Moved(NamedTuple):
    """The water after the transport."""

    cover: Cover
    eta: Stored
    u: FaceVector
    split: Cells | None
    withheld: FaceVector | None  # an acceleration by advection that the forces are to pass on
    fluxes: FaceVector


class StaggeredStep(Integrator):
    """The step of `Staggered`. In its `Carry`, v is the velocity on the faces."""

    grid: Grid
    equations: Equations
    zones: Zones
    ops: StaggeredDifferences
    term_ops: Calculus | None  # those that the user's terms get, on the cell centres
    wetting: Wetting
    sharpening: Sharpening
    layers: Layers
    fronts: Fronts | None
    rotation: Rotation | None
    motion: BedMotion | None
    rubble: Rubble | None
    weirs: Weirs | None
    absorption: Stored | None  # the rate at which the surface relaxes beside walls
    slowing: Cells  # the speed of the shortest waves on the grid, over that of long waves
    films: Cells | None  # if there is land, or waves may break
    linear: bool = eqx.field(static=True)
    fixed_shore: bool = eqx.field(static=True)  # whether land is a wall

    keeps_faces: ClassVar[bool] = True

    @property
    def courant_limit(self) -> float:
        return COURANT_LIMIT

    @property
    def film(self) -> Cells | float:
        return 0.0 if self.films is None else self.films

    @property
    def layout(self) -> Layout:
        return self.wetting.bed.layout

    def uplift_at(self, t: Scalar) -> Cells | None:
        return self.motion and self.motion(t) / self.grid.epsilon

    def going_on(self, fields: Fields, t: Scalar) -> Self:
        if self.motion is None or fields.uplift is None:
            return self
        return with_fields(self, motion=self.motion.going_on(self.grid.epsilon * fields.uplift, t))

    def start(self, fields: Fields) -> Carry:
        eps, layout = self.grid.epsilon, self.layout
        uplift = None if fields.uplift is None else eps * fields.uplift
        eta, ground, own = eps * fields.zeta, -self.grid.raised(fields.uplift).depths, self._over(uplift)
        if self.films is not None:
            is_dry = self.grid.depths <= 0 if self.fixed_shore else (ground >= 0) & (eta < ground)
            eta = jnp.where(is_dry, ground, eta)
        eta = store(layout, eta)
        if fields.faces is None:
            # Interpolating what the first guess leaves over makes the round trip exact to eighth order.
            faces = own._to_faces(eta, eps * fields.v, fields.v)
        else:
            faces = FaceVector.stored_from(layout, eps * fields.faces)
        rest = eps * fields.v - to_centres(faces, own.wetting.joined(eta))
        u = (faces + own._to_faces(eta, rest, fields.v)).computed()
        fronts = None
        if fields.breaking is not None:
            fronts = jnp.stack([fields.breaking, eta.values, -eta.values]) if fields.fronts is None else fields.fronts
        split = None if fields.split is None else eps * fields.split
        water = Fields(eta.values, u, fields.breaking, split, None, fronts, uplift)
        return Carry(water, jnp.zeros((), self.grid.dtype), jnp.array(True), jnp.zeros_like(u))

    def step(self, carry: Carry, t: Scalar, dt: Scalar) -> Carry:
        return self._lagging_step(carry, t, dt, carry.rate)

    def whole_step(self, carry: Carry, t: Scalar, dt: Scalar) -> Carry:
        carry = self._lagging_step(carry, t, dt, None)
        own, water = self._with_bed_at(carry.water, t + dt / 2, t + dt)
        moved = own._transported(water, t + dt / 2, carry.lag)
        water = water._replace(zeta=moved.eta.computed(), v=moved.u.computed(), split=moved.split)
        return carry._replace(water=water, lag=0 * carry.lag)

    def _lagging_step(self, carry: Carry, t: Scalar, dt: Scalar, remembered: Vectors | None) -> Carry:
        since, middle, dt = t - carry.lag.astype(t.dtype), t + dt / 2, dt.astype(self.grid.dtype)
        own, water = self._with_bed_at(carry.water, since, middle)
        moved = own._transported(water, since, carry.lag + dt / 2)
        (eta, u, rate), converged = with_convergence(lambda: own._forced(moved, remembered, t, middle, dt))
        mark, fronts = water.breaking, water.fronts
        if self.fronts and mark is not None and fronts is not None:
            stored = [store(self.layout, each) for each in self.layout.unstacked(fronts)]
            mark, fronts = self.fronts(own.wetting, moved.cover, eta, mark, stored, dt)
        results = Fields(eta.computed(), u.computed(), mark, moved.split, None, fronts, water.uplift), rate.computed()
        if (passed := carry.passed) is not None:
            passed = passed + ((carry.lag + dt / 2) / self.grid.epsilon * moved.fluxes.computed()).astype(passed.dtype)
        water, rate, passed = jax.tree.map(self.grid.axes[-1].halo.agreed, (*results, passed))
        return Carry(*varying((water, dt / 2, converged, rate, None, passed), carry))

    def _with_bed_at(self, water: Fields, since: Scalar, until: Scalar) -> tuple[Self, Fields]:
        """Let the bed move between these times. Return the step over that bed, and the water that it has lifted."""
        if self.motion is None or water.uplift is None:
            return self._over(water.uplift), water
        rebuilt = self._rebuilt_over(self.motion(until)) if self.motion.goes_on and not self.fixed_shore else None
        uplift, lift = self.motion.step((rebuilt or self).ops, water.uplift, since, until)
        depth, eta = self.wetting.bed.depth, unstored(self.layout, water.zeta)
        lifted = eta + lift
        if self.films is not None:  # Dry land takes its bed's new level, with no water from rounding.
            lifted = _if_wet(depth if self.fixed_shore else depth - water.uplift + eta, lifted, uplift - depth)
        split = None if water.split is None else self.layers.lifted(water.split, _if_wet(depth, lift, 0.0))
        return rebuilt or self._over(uplift), water._replace(zeta=lifted.computed(), split=split, uplift=uplift)

    def _over(self, uplift: Cells | None) -> Self:
        """Return the step over a bed that has risen. Dispersion and linear waves keep the first bed."""
        if uplift is None or self.linear:
            return self
        bed = self.wetting.bed.raised(store(self.layout, uplift))
        return with_fields(self, wetting=with_fields(self.wetting, bed=bed))

    def _rebuilt_over(self, uplift: Cells) -> Self:
        """Return the step over a bed that has risen by so much that dispersion and the shore must follow it."""
        grid, old = self.grid.raised(uplift / self.grid.epsilon), self.ops
        bed = FaceBed(grid, old.metric, self.wetting.bed.sheer is not None)
        ops = StaggeredDifferences(grid, bed, old.cap, old.polynomials, old.cycles, old.pores, old.keeps_circulation)
        equations = with_fields(self.equations, prepared=self.equations.model.prepare(ops))
        return with_fields(self, grid=grid, ops=ops, equations=equations, wetting=self.wetting.over(bed))

    def _transported(self, water: Fields, t: Scalar, dt: Scalar) -> _Moved:
        """Let the water move from the time t for dt."""
        wetting, layout, bed = self.wetting, self.layout, self.wetting.bed
        eta, u = store(layout, water.zeta), FaceVector.stored_from(layout, water.v)
        cover = wetting.cover(eta, None if water.fronts is None else store(layout, water.fronts[0]), self.ops.corners)
        gravity, dispersive = self.grid.gravity, self.equations.model.dispersive
        transport = Transport(wetting, cover, self.sharpening, self.rubble, self.weirs, dt, gravity, dispersive)
        halfway = None if self.linear else transport.predicted(eta, u)
        fluxes = transport.linear_fluxes(u) if halfway is None else transport.fluxes(eta, *halfway)

        flow = Flow(wetting, eta, u, transport.gains(fluxes), t + dt.astype(t.dtype) / 2, dt)
        change, split = self.layers.surface(self.zones, flow, water.split, self.motion)
        if self.absorption is not None:
            change = (change - dt * self.absorption * eta) * kept(dt * self.absorption)
        eta = (maximum(eta + change, -bed.depth) if wetting.floods else eta + change).stored()
        if halfway is None:
            return _Moved(cover, eta, u, split, None, fluxes)

        carried, withheld = transport.carried(u, halfway[1], fluxes, eta), None
        if bed.sheer is not None:
            # At an underwater cliff advection has a sharp jump, to which dispersion would give a great energy. So there
            # it acts as a slope of the surface does, through the inverses.
            carried, share = carried.stored(), cover.smooth * on_faces(bed.sheer, greater_after)
            carried, withheld = (1 - share) * carried, share * carried * (1 / jnp.where(dt > 0, dt, 1.0))
        return _Moved(cover, eta, self._passing(eta, u + carried).stored(), split, withheld, fluxes)

    def _forced(
        self, moved: _Moved, remembered: Vectors | None, t: Scalar, middle: Scalar, dt: Scalar
    ) -> tuple[Stored, FaceVector, FaceVector]:
        """Let the forces act for dt. Return the surface, the velocity, and the velocity's mean rate of change."""
        cover, eta, u, _, withheld, _ = moved
        forces = Forces(self.equations, self.ops, self.wetting, cover, self.sharpening, self.rubble, self.linear)
        first = self._term_rates(cover, eta, u, t)
        midway = eta if first is None else self._raised(eta, first[0], dt / 2)
        pressure = self._pressure(forces, midway, withheld)
        if remembered is None:
            rate = self._passed(eta, u, pressure(u) if first is None else pressure(u) + first[1], dt / 2)
        else:
            rate = FaceVector(unstored(self.layout, each) for each in remembered)
        force = pressure(FaceVector(part + dt / 2 * each for part, each in zip(u, rate, strict=True)))
        if first is not None:
            force = force.stored()
            second = self._term_rates(
                cover, midway, u + dt / 2 * self._passed(eta, u, force + first[1], dt / 2), middle
            )
            assert second is not None
            eta, force = self._raised(eta, second[0], dt), force + second[1]

        force = forces.with_friction(force, u, midway, dt)
        relaxed = (self.layers.acceleration(self.zones, *each, middle, dt) for each in zip(force, u, count()))
        force = FaceVector(relaxed).stored()
        return eta, self._passing(eta, u + dt * force), cover.joined * force

    def _pressure(self, forces: Forces, eta: Stored, withheld: FaceVector | None) -> Callable[[FaceVector], FaceVector]:
        """Return the acceleration by gravity, dispersion and the Earth's rotation, as a function of the velocity."""
        if (rotation := self.rotation) is None:
            return forces.pressure(eta, withheld)

        def acceleration(u: FaceVector) -> FaceVector:
            u = u if self.linear else u.stored()
            return forces.pressure(eta, rotation(u) if withheld is None else rotation(u) + withheld)(u)

        return acceleration

    def _passing(self, eta: Stored, u: FaceVector, of: FaceVector | None = None) -> FaceVector:
        """Return this velocity, or else another vector, on the faces that let this velocity pass."""
        shares = FaceVector(self.wetting.passing(eta, each, axis) for axis, each in enumerate(u))
        return shares * (u if of is None else of)

    def _passed(self, eta: Stored, u: FaceVector, rate: FaceVector, dt: Scalar) -> FaceVector:
        return self._passing(eta, u + dt * rate, rate)

    def _term_rates(self, cover: Cover, eta: Stored, u: FaceVector, t: Scalar) -> tuple[Cells, FaceVector] | None:
        if self.term_ops is None:
            return None
        eps, v = self.grid.epsilon, to_centres(u.stored(), cover.joined)
        rates = self.equations.forced_rates(self.term_ops, self.grid, t, eta.computed() / eps, v / eps)
        return rates and (eps * rates.zeta, to_faces(eps * rates.v, cover.joined, self.wetting.bed.open))

    def _raised(self, eta: Stored, rate: Cells, dt: Scalar) -> Stored:
        """Return the surface after the terms have acted on it for dt. They cannot take it below the bed."""
        raised = eta + dt * rate
        return (raised if self.linear else maximum(raised, -self.wetting.bed.depth)).stored()

    def _to_faces(self, eta: Stored, v: Vectors, flow: Vectors) -> FaceVector:
        """Interpolate a vector to the faces that would pass this flow."""
        joined = self.wetting.joined(eta)
        flows = to_faces(flow, joined, self.wetting.bed.open)
        passing = FaceVector(self.wetting.passing(eta, each, axis) for axis, each in enumerate(flows))
        return to_faces(v, joined, passing.stored()).stored()

    def fields(self, carry: Carry) -> Fields:
        water, eps = carry.water, self.grid.epsilon
        v = self._at_centres(water.v, water)
        split, uplift = (None if each is None else each / eps for each in (water.split, water.uplift))
        return water._replace(zeta=water.zeta / eps, v=v / eps, split=split, faces=water.v / eps, uplift=uplift)

    def _at_centres(self, faces: Vectors, water: Fields) -> Vectors:
        joined = self._over(water.uplift).wetting.joined(store(self.layout, water.zeta))
        return to_centres(FaceVector.stored_from(self.layout, faces), joined)

    def estimate(self, carry: Carry) -> Fields:
        water, scale = carry.water, 1 / self.grid.epsilon
        means = FaceVector.stored_from(self.layout, water.v).each(mean_within)
        v = jnp.stack([(scale * each).computed() for each in means])
        return water._replace(
            zeta=scale * water.zeta, v=v, uplift=None if water.uplift is None else scale * water.uplift
        )

    def speed(self, fields: Fields) -> Cells:
        grid = self.grid
        depth = grid.depths if self.linear else grid.raised(fields.uplift).depths + grid.epsilon * fields.zeta
        flows = [] if self.linear else [grid.epsilon * each for each in fields.v]
        return limiting_speed(
            grid.geometry,
            self.slowing * jnp.sqrt(grid.gravity * jnp.maximum(depth, 0.0)),
            flows,
            self.wetting.over_depth is not None,
        )

    def probe(self, positions: Sequence[Array]) -> Interpolator:
        return Interpolator(self.grid, positions, self.films, self.fixed_shore)

    def read(self, probe: Interpolator, carry: Carry, velocity: bool) -> list[Float[Array, " gauges"]]:
        water, flows = carry.water, []
        if velocity and carry.rate is not None:
            # The velocity has had all of the step's forces, which is half a step too much for the surface's time.
            flows = [each[probe.cells] for each in self._at_centres(water.v - carry.lag * carry.rate, water)]
        probe = probe if water.uplift is None else probe.raised(water.uplift[probe.cells])
        return [each / self.grid.epsilon for each in probe(water.zeta[probe.cells], flows)]

    def read_strip(self, strip: Strip, carry: Carry) -> Float[Array, "fields *strip"]:
        return strip_of(carry.water, strip, self.grid, self.films, self.fixed_shore)


@on_fields
def _if_wet(depth: Array, wet: Array, dry: Array) -> Array:
    return jnp.where(depth > 0, wet, dry)
