"""Statistics of the surface over every step in a span of time, gathered as the run goes."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxbouss.domain.state import Cells, Scalar
from jaxbouss.operators.smooth import safe_root
from jaxbouss.solver.shore import Shore


class Envelope(eqx.Module):
    """What the surface did in a span of time.

    Attributes:
        highest, lowest, mean, std: of the cell averages of ζ. A dry cell counts with the level of its bed.
        breaking: the share of the time for which each cell's water was breaking; None if breaking is off.
        runup: the highest level that a shoreline reached or, if there was none, the water at a wall; else NaN.
    """

    highest: Cells
    lowest: Cells
    mean: Cells
    std: Cells
    breaking: Cells | None
    runup: Scalar


class Tally(NamedTuple):
    """Sums are in the clock's precision, so that a long float32 run does not stop adding to them."""

    since: Scalar  # the time up to which all is counted
    weight: Scalar
    highest: Cells
    lowest: Cells
    mean: Cells
    squares: Cells  # about the mean, by Welford's method
    breaking: Cells | None

    @classmethod
    def open(cls, zeta: Cells, breaks: bool) -> "Tally":
        zero, zeros, low = jnp.zeros((), float), jnp.zeros(zeta.shape, float), jnp.full_like(zeta, -jnp.inf)
        return cls(zero, zero, low, -low, zeros, zeros, zeros if breaks else None)

    def add(self, span: Float[Array, "2"], until: Scalar, zeta: Cells, breaking: Cells | None) -> "Tally":
        """Count a surface that stands for the time since the last one."""
        weight = jnp.clip(until, span[0], span[1]) - jnp.clip(self.since, span[0], span[1])
        inside, total, deviation = weight > 0, self.weight + weight, zeta.astype(self.mean.dtype) - self.mean
        share = weight / jnp.where(total > 0, total, 1.0)
        return Tally(
            until,
            total,
            jnp.where(inside & (zeta > self.highest), zeta, self.highest),
            jnp.where(inside & (zeta < self.lowest), zeta, self.lowest),
            self.mean + share * deviation,
            self.squares + weight * (1 - share) * deviation**2,
            None if breaking is None or self.breaking is None else self.breaking + weight * breaking.astype(float),
        )

    def envelope(self, level: Scalar, shore: Shore) -> Envelope:
        """With `level` added; all is NaN before the span has begun."""
        begun, dtype = self.weight > 0, self.highest.dtype
        weight = jnp.where(begun, self.weight, 1.0)
        runup = shore.runup(self.highest, self.lowest)

        def shown(values: Array) -> Array:
            return jnp.where(begun & jnp.isfinite(values), values, jnp.nan).astype(dtype)

        breaking = None if self.breaking is None else shown(self.breaking / weight)
        highest, lowest, mean, runup = (shown(each) + level for each in (self.highest, self.lowest, self.mean, runup))
        return Envelope(highest, lowest, mean, shown(safe_root(self.squares / weight)), breaking, runup)
