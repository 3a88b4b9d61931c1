"""Gauges that may fall dry."""

from functools import reduce

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxbouss.operators.smooth import ramp
from jaxbouss.schemes.base import Carry, Probe
from jaxbouss.schemes.coast import faces
from jaxbouss.schemes.coast.hyperbolic import SaintVenant
from jaxbouss.schemes.splitting.probe import CellProbe


class CoastProbe(Probe):
    """Near dry land it reads the wet ones of its two nearest cells. A dry gauge reads the bed, and no velocity."""

    smooth: CellProbe
    scales: faces.Scales
    epsilon: Array
    depth: Float[Array, "gauges 6"]
    bed: Float[Array, " gauges"]
    velocity: bool = eqx.field(static=True)

    def __init__(self, water: SaintVenant, x: Float[Array, " gauges"], velocity: bool) -> None:
        self.smooth, self.scales, self.velocity = CellProbe(water.grid, x), water.scales, velocity
        self.epsilon, self.depth = water.grid.epsilon, water.depth[self.smooth.cells]
        # The bed of the gauge's own cell, at the milder of its two slopes: a cliff next door is not its own.
        share = self.smooth.share
        before, own, after = (jnp.where(share < 0.5, self.depth[:, i], self.depth[:, i + 1]) for i in (1, 2, 3))
        behind, ahead = own - before, after - own
        slope = jnp.where(behind * ahead > 0, jnp.where(jnp.abs(behind) < jnp.abs(ahead), behind, ahead), 0.0)
        self.bed = -(own + slope * jnp.where(share < 0.5, share, share - 1))

    def __call__(self, carry: Carry) -> Float[Array, " readings"]:
        cells, film, share = self.smooth.cells, self.scales.film, self.smooth.share
        eta = carry.zeta[cells]
        h = self.depth + eta
        even = ramp(reduce(jnp.minimum, h.T) / (reduce(jnp.maximum, h.T) + film), 0.15, 0.4)
        weights = jnp.stack([1 - share, share], axis=1) * ramp(h[:, 2:4], 0.0, film)
        total = weights.sum(axis=1)

        def read(values: Array) -> Array:
            near = jnp.sum(weights * values[:, 2:4], axis=1) / jnp.where(total > 1e-6, total, 1.0)
            return near + even * (jnp.sum(self.smooth.weights * values, axis=1) - near)

        level = self.bed + ramp(total, 1e-6, 1e-2) * jnp.maximum(read(eta) - self.bed, 0.0)
        if not self.velocity:
            return level / self.epsilon
        u = faces.velocity(self.scales, h, carry.u[cells]) - self.epsilon * carry.lag * carry.rate[cells]
        return (
            jnp.concatenate([level, ramp(level - self.bed, 0.0, film) * read(self.smooth.mirrored * u)]) / self.epsilon
        )

    def above_bed(self, zeta: Float[Array, "times gauges"]) -> Float[Array, "times gauges"]:
        bed = self.bed[None] / self.epsilon
        return jnp.where(zeta < bed, bed, zeta)
