"""The zones beyond a basin's open sides, as perfectly matched layers (Bérenger 1994).

A flume's zone would reflect up to 17 % of a long wave that meets it at 45°. So here ζ is the sum of a part that flow
along x has made and a part that flow along y has. Beyond the west and east sides only the first relaxes, with the
velocity along x; beyond the south and north sides only the second. That stretches the coordinate, which reflects
nothing at any angle, and it leaves a wave that runs along a side alone. A corner does both.

The part that does not relax is rid of its shortest ripples across the layer. The shallow-water step takes those out of
the other part, and relaxing puts them back before dispersion acts. The two would no longer cancel, and they would grow.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from jaxbouss.domain.base import Domain
from jaxbouss.domain.grid import Axis, Grid
from jaxbouss.domain.state import Cells, Fields, Scalar
from jaxbouss.models.base import Model
from jaxbouss.operators.smooth import ramp
from jaxbouss.schemes.zones.base import Surroundings
from jaxbouss.schemes.zones.zone import Part
from jaxbouss.xla.kernel import together

_SMOOTHING = 0.5  # of a layer's rate. From 0.3 to 1, no eigenvalue of the step passes 1 at 2 to 30 cells a depth.
_UNLIKE, _ALIKE = 0.6, 0.95  # the square of the mean along a side, over the mean square
_NEGLIGIBLE = 1e-6  # of the depth, or of the speed of long waves


class MatchedLayers(Surroundings):
    """The field `split` holds ζ's part from flow along x, less its part from flow along y."""

    rates: list[list[Array]]  # for each part, its rates in each axis's layers. Each varies along that axis only.
    smoothing: list[Array | None]  # for each part, the rate at which it loses its ripples

    def __init__(self, domain: Domain, model: Model, grid: Grid, depth_count: int = 0) -> None:
        super().__init__(domain, model, grid, depth_count)
        self.rates = [[rate for axis in grid.axes if (rate := self._rate(axis, i)) is not None] for i in range(2)]
        self.smoothing = [self._smoothing(across) for across in grid.axes[::-1]]

    def _blended(self, fields: Fields, targets: Sequence[list[Part]]) -> Fields:
        """Only what is the same all along a side is blended away. The rest goes on unchanged, to run along the side."""
        grid, zeta, v = self.grid, fields.zeta - self._rest, list(fields.v)
        changes, splits, counts = [], [], []
        for zone, target in zip(self.zones, targets, strict=True):
            own, within = zone.axis.number, self.everywhere(zone, jnp.ones_like(zone.blend))
            wet = within * grid.depth > 0
            depth = jnp.max(jnp.where(wet, grid.depth, 1e-6 * grid.geometry.shortest))
            level, flow = wet * _plateau(zeta, wet, depth), wet * _plateau(v[own], wet, jnp.sqrt(grid.gravity * depth))
            rise, speed_up = (
                self.everywhere(zone, zone.blend * to) - self.everywhere(zone, zone.blend) * now
                for to, now in ((target[0].zeta + target[1].zeta, level), (target[own].v, flow))
            )
            changes.append(Part(rise, speed_up))
            splits.append((1 - 2 * own) * (2 * level + rise - within * zeta))
            counts.append(within)
        count = jnp.maximum(reduce(jnp.add, counts), 1.0)
        for zone, change in zip(self.zones, changes, strict=True):
            zeta, v[zone.axis.number] = zeta + change.zeta / count, v[zone.axis.number] + change.v
        return Fields(zeta + self._rest, jnp.stack(v), None, reduce(jnp.add, splits) / count)

    def targets(self, t: Scalar) -> list[Part]:
        """For each axis's part, sum rate times target over the zones."""
        active = [(zone, zone.target(t)) for zone in self.zones if zone.waves or zone.end.flows]

        def pull(part: int, field: int) -> Any:
            own = [(zone, target[part][field]) for zone, target in active if zone.relaxes(part)]
            return sum((self.everywhere(zone, zone.rate * target) for zone, target in own), 0.0)

        return [Part(pull(part, 0), pull(part, 1)) for part in range(2)]

    def relax(self, fields: Fields, targets: list[Part], dt: Scalar) -> Fields:
        if fields.split is None:
            return fields
        zeta, changes = fields.zeta - self._rest, []
        parts = [Part((zeta + sign * fields.split) / 2, v) for sign, v in zip((1, -1), fields.v, strict=True)]
        for part, pull, given in zip(parts, targets, self.rates, strict=True):
            rates = given or [0 * dt]
            rate, losses = reduce(jnp.add, rates), [-jnp.expm1(-each * dt) for each in rates]
            share = reduce(lambda a, b: (a + b) - a * b, losses)
            time = share / jnp.where(rate > 0, rate, 1.0)
            changes.append(Part(*(time * to - share * u for u, to in zip(part, pull, strict=True))))
        x, y = (
            self._smoothed(*each, dt) for each in zip(parts, changes, self.grid.axes[::-1], self.smoothing, strict=True)
        )
        return fields._replace(
            zeta=jnp.maximum(fields.zeta + (x.zeta + y.zeta), -self.grid.depth),
            v=jnp.stack([fields.v[0] + x.v, fields.v[1] + y.v]),
            split=jnp.where(self.grid.inside(), 0.0, fields.split + (x.zeta - y.zeta)),
        )

    def _smoothed(self, part: Part, change: Part, across: Axis, rate: Array | None, dt: Scalar) -> Part:
        """Add to a part's change the loss of a fourth difference along the other axis, in that axis's layers."""
        if rate is None:
            return change
        share, moved = -jnp.expm1(-rate * dt) / 16, together(*map(jnp.add, part, change))
        stencils = (across.shifts(wide, 5) for wide in together(*(across.extend(u, 2) for u in moved)))
        ripples = ((a + e) - 4 * (b + d) + 6 * c for a, b, c, d, e in stencils)
        return Part(*(each - share * ripple for each, ripple in zip(change, ripples, strict=True)))

    @property
    def _rest(self) -> Cells:
        return jnp.maximum(-self.grid.depth, 0.0)

    def _rate(self, axis: Axis, part: int) -> Array | None:
        """Return the rate of a part in the layers at this axis's ends, if it relaxes there."""
        own = [zone for zone in self.zones if zone.axis.number == axis.number and zone.relaxes(part)]
        return reduce(jnp.add, (self._placed(zone, zone.rate) for zone in own)) if own else None

    def _smoothing(self, across: Axis) -> Array | None:
        if (rate := self._rate(across, across.number)) is None:
            return None
        # The stencil must not reach into the basin, where ζ is not split.
        clear = reduce(jnp.minimum, across.shifts(across.extend(rate, 2), 5)) > 0
        return jnp.where(clear, _SMOOTHING * rate, 0.0)


def _plateau(values: Array, counted: Array, scale: Scalar) -> Scalar:
    """Return the mean of the counted values if they are nearly all alike, and else zero.

    The result has no kink, and it is flat near zero. So the faint tail of a heap leaves no mark on a gradient.
    """
    count, shares = jnp.maximum(jnp.sum(counted), 1).astype(values.dtype), jnp.where(counted, values / scale, 0.0)
    mean, mean_square = jnp.sum(shares) / count, jnp.sum(shares**2) / count
    return scale * mean * ramp(mean**2 / (mean_square + _NEGLIGIBLE**2), _UNLIKE, _ALIKE)
