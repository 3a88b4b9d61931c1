"""The zones round a nest, and the water of its parent there, towards which they relax."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxbouss.domain.base import Domain
from jaxbouss.domain.grid import Grid
from jaxbouss.domain.state import Cells, Fields, Scalar
from jaxbouss.domain.strips import Driven
from jaxbouss.models.base import Model
from jaxbouss.schemes.zones.base import Zones

_MOST_DEPTH_RATIO = 2.0


class DrivenZones(Zones):
    """Every field here is zero within the nest itself. Heights and velocities have the factor ε."""

    speeding: list[Cells]  # for each axis, the velocity that carries the parent's flux over this bed, over its own

    def __init__(self, domain: Domain, model: Model, grid: Grid, depth_count: int = 1) -> None:
        super().__init__(domain, model, grid, depth_count)
        theirs = self._assembled([end.resampling(jnp.asarray(end.parent_depth, grid.dtype)) for end in self._ends])
        is_sea = (theirs > 0) & (grid.depths > 0)
        ratio = jnp.where(is_sea, theirs / jnp.where(is_sea, grid.depths, 1.0), 1.0)
        ratio = jnp.clip(ratio, 1 / _MOST_DEPTH_RATIO, _MOST_DEPTH_RATIO)
        self.speeding = [(ratio + axis.neighbours(ratio)[1]) / 2 for axis in grid.axes]

    def extend(self, zeta: Cells, v: Array, t: Scalar | None = None) -> Fields:
        grid, t = self.grid, jnp.zeros(()) if t is None else t
        flows = jnp.stack([self.velocity(t, axis.number) for axis in grid.axes])
        zeta, v = (
            grid.where_inside(grid.widen(own), theirs / grid.epsilon)
            for own, theirs in ((zeta, self.surface(t)), (v, flows))
        )
        return Fields(zeta, v, None, jnp.zeros_like(zeta) if len(grid.axes) > 1 else None)

    def surface(self, t: Scalar) -> Cells:
        return self._parent(t, None)

    def velocity(self, t: Scalar, axis: int) -> Cells:
        """Return the parent's velocity on the faces that this axis crosses."""
        return self.speeding[axis] * self._parent(t, axis)

    def window(self, t: Scalar, of_velocity: bool = False) -> tuple[Array, Float[Array, "4"], Float[Array, "4"]]:
        """Return the first of the parent's four readings round the time t, their times, and a cubic's weights."""
        times = lax.stop_gradient(self._ends[0].times[:, int(of_velocity)]).astype(t.dtype)
        last = jnp.sum(times < times[-1])  # Later rows repeat this one's time.
        first = jnp.clip(jnp.sum(times <= t) - 2, 0, jnp.maximum(last - 3, 0))
        times, is_known = lax.dynamic_slice_in_dim(times, first, 4), first + jnp.arange(4) <= last
        used = is_known[None] & is_known[:, None] & ~jnp.eye(4, dtype=bool)
        factors = (t - times)[None] / jnp.where(used, times[:, None] - times[None], 1.0)
        return first, times, jnp.where(is_known, jnp.prod(jnp.where(used, factors, 1.0), axis=1), 0.0)

    @property
    def _ends(self) -> list[Any]:
        return [zone.end for zone in self.zones if isinstance(zone.end, Driven)]

    def _parent(self, t: Scalar, crossing: int | None) -> Cells:
        first, _, weights = self.window(t, crossing is not None)
        strips = []
        for end in self._ends:
            start = (first, 0 if crossing is None else 1 + crossing) + (0,) * (end.values.ndim - 2)
            rows = lax.dynamic_slice(
                end.values, [jnp.asarray(each, first.dtype) for each in start], (4, 1, *end.values.shape[2:])
            )
            now = sum(weight.astype(rows.dtype) * row[0] for weight, row in zip(weights, rows, strict=True))
            strips.append(end.resampling(now, crossing))
        return self._assembled(strips)

    def _assembled(self, values: Sequence[Array]) -> Cells:
        """Put the zones' values together. Those beyond the south and north sides hold the corners."""
        whole = jnp.zeros([axis.inner_halo.cells for axis in reversed(self.grid.axes)], self.grid.dtype)
        for axis in self.grid.axes:
            own = {
                zone.at: each for zone, each in zip(self.zones, values, strict=True) if zone.axis.number == axis.number
            }
            whole = jnp.concatenate([each for each in (own.get(0), whole, own.get(-1)) if each is not None], axis.index)
        return self.grid.scatter(whole)
