"""The zones beyond a basin's open sides, as perfectly matched layers (Bérenger 1994).

A flume's zone would reflect up to 17 % of a long wave that meets it at 45°. So here ζ is the sum of a part that flow
along x has made and a part that flow along y has. Beyond the west and east sides only the first relaxes, with the
velocity along x; beyond the south and north sides only the second. That stretches the coordinate, which reflects
nothing at any angle, and it leaves a wave that runs along a side alone. A corner does both.

The part that does not relax is rid of its shortest ripples across the layer. The shallow-water step takes those out of
the other part, and relaxing puts them back before dispersion acts. The two would no longer cancel, and they would grow.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jaxbouss.domain.base import Domain
from jaxbouss.domain.grid import SCALAR, Axis, Lattice
from jaxbouss.domain.span import along
from jaxbouss.domain.state import Cells, Scalar, State
from jaxbouss.models.base import Model
from jaxbouss.operators.kernel import together
from jaxbouss.schemes.layer import Layer, Part
from jaxbouss.schemes.zones import Surroundings

_SMOOTHING = 0.5  # of a layer's rate. From 0.3 to 1, no eigenvalue of the step passes 1 at 2 to 30 cells a depth.


class SplitState(NamedTuple):
    zeta: Cells
    v: Array
    split: Cells | None  # ζ's part from flow along x, less its part from flow along y; None with no open side


class Sides(Surroundings):
    zones: list[Layer]
    grid: Lattice

    def __init__(self, basin: Domain, model: Model, grid: Lattice) -> None:
        absorbers = [side for side in basin.sides if not side.end.makes_waves]
        self.zones, self.grid = [Layer(side, model, grid, absorbers) for side in basin.sides], grid

    def extend(self, state: State) -> State | SplitState:
        """What is the same all along a side is blended into its target. The rest goes on unchanged, to run along it."""
        if not self.zones:
            return state
        grid, rest = self.grid, self._rest
        zeta, v = grid.widen(state.zeta, "edge") - rest, grid.components(grid.widen(state.v, "edge"))
        changes, splits, counts = [], [], []
        for zone in self.zones:
            own, cells = -1 - zone.axis.index, along(zone.axis.index, zone.cells())
            share, target = zone.shaped(jnp.sin(jnp.pi / 2 * zone.reach) ** 2), zone.target(jnp.zeros(()))
            wet = jnp.broadcast_to(zone.bed < 0, zeta[cells].shape)
            level, flow = (wet * _least(u[cells], wet, -2 + own) for u in (zeta, v[own]))
            rise = share * (target[0].zeta + target[1].zeta - level)
            changes.append([self._placed(zone, each) for each in (rise, share * (target[own].v - flow))])
            splits.append(self._placed(zone, (1 - 2 * own) * (2 * level + rise - zeta[cells])))
            counts.append(self._placed(zone, jnp.ones_like(rise)))
        count, v = jnp.maximum(reduce(jnp.add, counts), 1.0), list(v)
        for zone, (rise, quickening) in zip(self.zones, changes, strict=True):
            zeta, v[-1 - zone.axis.index] = zeta + rise / count, v[-1 - zone.axis.index] + quickening
        return SplitState(zeta + rest, grid.vector(v), reduce(jnp.add, splits) / count)

    def targets(self, t: Scalar) -> list[Part]:
        """For each axis, the sum over the zones of rate times target."""
        active = [(zone, zone.target(t)) for zone in self.zones if zone.waves or zone.end.flows]

        def pull(axis: int, field: int) -> Any:
            own = [(zone, parts[axis][field]) for zone, parts in active if axis in zone.rates]
            return sum((self._placed(zone, zone.rates[axis] * target) for zone, target in own), 0.0)

        return [Part(pull(axis, 0), pull(axis, 1)) for axis in range(2)]

    def relax(self, state: SplitState, targets: list[Part], dt: Scalar) -> SplitState:
        if state.split is None:
            return state
        zeta, changes = state.zeta - self._rest, []
        parts = [Part((zeta + sign * state.split) / 2, v) for sign, v in zip((1, -1), state.v, strict=True)]
        for i, (part, pull) in enumerate(zip(parts, targets, strict=True)):
            # Each rate varies along one axis only, so its exponential is cheap.
            rates = [rate for axis in self.grid.axes if (rate := self._rate(axis, i)) is not None] or [0 * dt]
            rate, losses = reduce(jnp.add, rates), [-jnp.expm1(-each * dt) for each in rates]
            share = reduce(lambda a, b: (a + b) - a * b, losses)
            time = share / jnp.where(rate > 0, rate, 1.0)
            changes.append(Part(*(time * to - share * u for u, to in zip(part, pull, strict=True))))
        x, y = (self._smoothed(*each, dt) for each in zip(parts, changes, self.grid.axes[::-1], strict=True))
        split = jnp.where(self.grid.inside(), 0.0, state.split + (x.zeta - y.zeta))
        return SplitState(
            jnp.maximum(state.zeta + (x.zeta + y.zeta), -self.grid.depth),
            jnp.stack([state.v[0] + x.v, state.v[1] + y.v]),
            split,
        )

    def _smoothed(self, part: Part, change: Part, across: Axis, dt: Scalar) -> Part:
        """The change to a part, with a fourth difference along the other axis taken off in that axis's layers."""
        if (rate := self._rate(across, -1 - across.index)) is None:
            return change
        # The stencil must not reach into the basin, where ζ is not split.
        rate = jnp.where(reduce(jnp.minimum, across.shifts(across.extend(rate, 2, SCALAR), 5)) > 0, rate, 0.0)
        share, moved = -jnp.expm1(-_SMOOTHING * rate * dt) / 16, together(*map(jnp.add, part, change))
        stencils = (across.shifts(wide, 5) for wide in together(*(across.extend(u, 2, SCALAR) for u in moved)))
        ripples = ((a + e) - 4 * (b + d) + 6 * c for a, b, c, d, e in stencils)
        return Part(*(each - share * ripple for each, ripple in zip(change, ripples, strict=True)))

    @property
    def _rest(self) -> Cells:
        return jnp.maximum(-self.grid.depth, 0.0)

    def _rate(self, axis: Axis, part: int) -> Array | None:
        """That of a part in the layers at this axis's ends, if it relaxes there."""
        own = [zone for zone in self.zones if zone.axis.index == axis.index and part in zone.rates]
        return reduce(jnp.add, (_padded(zone, zone.rates[part]) for zone in own)) if own else None

    def _placed(self, zone: Layer, values: Array) -> Cells:
        return jnp.broadcast_to(_padded(zone, values), self.grid.shape)


def _padded(zone: Layer, values: Array) -> Array:
    """From a zone's cells to the whole of its axis."""
    spare = zone.axis.cells - len(zone.rate)
    return zone.axis.pad(values, *((spare, 0) if zone.at else (0, spare)))


def _least(values: Array, counted: Array, axis: int) -> Array:
    """Along an axis, the value nearest to zero, or zero if they lie on both sides of it."""
    low, high = (
        jnp.where(counted, values, jnp.inf).min(axis, keepdims=True),
        jnp.where(counted, values, -jnp.inf).max(axis, keepdims=True),
    )
    return jnp.where(low <= high, jnp.where(low > 0, low, jnp.where(high < 0, high, 0.0)), 0.0)
