"""Statistics of the surface over every step in a span of time, gathered as the run goes."""

from functools import reduce
from itertools import combinations_with_replacement
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxbouss.domain.state import Cells, Fields, Scalar, Vectors, squeezed
from jaxbouss.operators.smooth import safe_root
from jaxbouss.schemes.base import Integrator
from jaxbouss.solver.observers.bands import Bands
from jaxbouss.solver.observers.base import Moment, Observer
from jaxbouss.solver.observers.shore import Shore


class Envelope(eqx.Module):
    """What the surface did in a span of time.

    Attributes:
        highest, lowest, mean, std: of the cell averages of ζ. A dry cell counts with the level of its bed.
        breaking: the share of the time for which each cell's water was breaking; None if breaking is off.
        runup: the highest level that the sea's edge reached or, if there was none, the water at a wall; else NaN.
        arrival: the time at which the water's depth had first changed by the run's `arrival_height`; NaN if never.
        highest_time: the time of `highest`; NaN where the bed stayed dry.
        fastest: the greatest speed of the flow.
        flow_depth: the greatest depth of water over the bed.
        mean_v: the mean in time of the depth-averaged velocity, in the shape of a state's. It is 0 while a cell is dry.
        band_edges, band_heights: the run's `bands`, and the significant height below, between and above those.
        momentum_flux: if the run asked for it, the mean of h v vᵀ; in a basin its components xx, xy and yy.
        greatest_momentum_flux: likewise, the greatest h |v|². Times the density, both are forces on a unit of width.
    """

    highest: Cells
    lowest: Cells
    mean: Cells
    std: Cells
    breaking: Cells | None
    runup: Scalar
    arrival: Cells | None = None
    highest_time: Cells | None = None
    fastest: Cells | None = None
    flow_depth: Cells | None = None
    mean_v: Array | None = None
    band_edges: Array | None = None
    band_heights: Array | None = None
    momentum_flux: Array | None = None
    greatest_momentum_flux: Cells | None = None

    @property
    def significant_height(self) -> Cells:
        """The significant wave height H_m0, which is four times `std`."""
        return 4 * self.std


class Tally(NamedTuple):
    """The sums so far. They are in the clock's precision, so that a long float32 run does not stop adding to them."""

    since: Scalar  # the time up to which all is counted
    weight: Scalar
    highest: Cells
    lowest: Cells
    mean: Cells
    squares: Cells  # about the mean, by Welford's method
    breaking: Cells | None
    arrival: Cells  # infinite until then
    highest_time: Cells
    fastest: Cells  # squared
    flow_depth: Cells | None  # if the bed moves
    travel: Vectors  # the integral of the velocity
    bands: Bands | None
    momentum: Array | None  # the integral of each component of its flux
    greatest_momentum: Cells | None


def column_of(fields: Fields) -> Cells:
    """Return the height of the water over the bed, less the still depth. A quake lifts both, and so leaves it alone."""
    return fields.zeta if fields.uplift is None else fields.zeta - fields.uplift


def _products(v: Vectors) -> Array:
    """Return the distinct components of v vᵀ."""
    return jnp.stack([a * b for a, b in combinations_with_replacement(list(v), 2)])


class EnvelopeObserver(Observer):
    span: Float[Array, "2"]
    shore: Shore
    level: Scalar
    arrival_height: Scalar
    first_column: Cells
    band_edges: Float[Array, " edges"] | None
    has_momentum: bool = eqx.field(static=True)

    def start(self, integrator: Integrator, now: Moment) -> Tally:
        zero, zeros = jnp.zeros((), float), jnp.zeros(self.shore.depth.shape, float)
        low, water = jnp.full_like(self.shore.depth, -jnp.inf), now.carry.water
        breaking, flow_depth = None if water.breaking is None else zeros, None if water.uplift is None else low
        travel = jnp.stack([zeros] * len(integrator.grid.axes))
        bands = None if self.band_edges is None else Bands.empty(len(self.band_edges), zeros)
        momentum = (_products(travel), low) if self.has_momentum else (None, None)
        surface = low, -low, zeros, zeros
        return Tally(zero, zero, *surface, breaking, zeros + jnp.inf, zeros, low, flow_depth, travel, bands, *momentum)

    def update(self, integrator: Integrator, memory: Tally, before: Moment, now: Moment) -> Tally:
        """Count the surface that the step set out from, which stands until half way to the next one."""
        fields, grid = integrator.estimate(before.carry), integrator.grid
        until = (before.surface_time + now.surface_time) / 2
        zeta, weight = grid.crop(fields.zeta), jnp.clip(until, *self.span) - jnp.clip(memory.since, *self.span)
        inside, total, deviation = weight > 0, memory.weight + weight, zeta.astype(memory.mean.dtype) - memory.mean
        share, breaking, flow_depth = weight / jnp.where(total > 0, total, 1.0), memory.breaking, memory.flow_depth
        if breaking is not None and fields.breaking is not None:
            breaking = breaking + weight * grid.crop(fields.breaking).astype(float)
        speeds = grid.crop(reduce(jnp.add, (each**2 for each in fields.v)))  # A sum over the first axis is far slower.
        is_higher = inside & (zeta > memory.highest)
        if flow_depth is not None:  # Land that sinks has not been flooded to its old height.
            depth = self._depth(grid.crop(column_of(fields)))
            flow_depth = jnp.where(inside & (depth > flow_depth), depth, flow_depth)
            is_higher &= (depth > self.shore.film) | self._is_always_wet
        momentum, greatest = memory.momentum, memory.greatest_momentum
        if momentum is not None and greatest is not None:
            depth = jnp.maximum(self._depth(grid.crop(column_of(fields))), 0.0)
            momentum = momentum + weight * (depth[None] * _products(grid.crop(fields.v))).astype(float)
            greatest = jnp.where(inside & (depth * speeds > greatest), depth * speeds, greatest)
        return Tally(
            until,
            total,
            jnp.where(is_higher, zeta, memory.highest),
            jnp.where(inside & (zeta < memory.lowest), zeta, memory.lowest),
            memory.mean + share * deviation,
            memory.squares + weight * (1 - share) * deviation**2,
            breaking,
            self._arrival(integrator, memory.arrival, before, now),
            jnp.where(is_higher, jnp.clip(before.surface_time, *self.span), memory.highest_time),
            jnp.where(inside & (speeds > memory.fastest), speeds, memory.fastest),
            flow_depth,
            memory.travel + weight * grid.crop(fields.v).astype(float),
            memory.bands and self._filtered(integrator, memory.bands, before, now, weight),
            momentum,
            greatest,
        )

    def result(self, integrator: Integrator, memory: Tally, now: Moment) -> Envelope:
        """Return the envelope, which is all NaN before its span has begun."""
        begun, dtype, grid = memory.weight > 0, memory.highest.dtype, integrator.grid
        weight, highest, flow_depth = jnp.where(begun, memory.weight, 1.0), memory.highest, memory.flow_depth
        uplift = integrator.estimate(now.carry).uplift
        if uplift is not None:
            highest = jnp.where(highest == -jnp.inf, grid.crop(uplift) - self.shore.depth / grid.epsilon, highest)
        flow_depth = jnp.maximum(self._depth(highest) if flow_depth is None else flow_depth, 0.0)
        runup = self.shore.raised(uplift).runup(highest, memory.lowest, now.reached)

        def shown(values: Array, where: Array | bool = True) -> Array:
            return jnp.where(begun & where & jnp.isfinite(values), values, jnp.nan).astype(dtype)

        highest, lowest, mean, runup = (shown(u) + self.level for u in (highest, memory.lowest, memory.mean, runup))
        return Envelope(
            highest,
            lowest,
            mean,
            shown(safe_root(memory.squares / weight)),
            None if memory.breaking is None else shown(memory.breaking / weight),
            runup,
            shown(memory.arrival),
            shown(memory.highest_time, flow_depth > self.shore.film),
            shown(safe_root(memory.fastest), jnp.isfinite(memory.fastest)),
            shown(flow_depth),
            squeezed(shown(memory.travel / weight)),
            None,
            memory.bands and shown(memory.bands.heights(weight)),
            None if memory.momentum is None else squeezed(shown(memory.momentum / weight)),
            None if memory.greatest_momentum is None else shown(memory.greatest_momentum),
        )

    def _filtered(self, integrator: Integrator, bands: Bands, before: Moment, now: Moment, weight: Scalar) -> Bands:
        """The filters run from the start of the run, and take the water to have been at rest until then."""
        assert self.band_edges is not None
        grid = integrator.grid
        rest = jnp.maximum(-self.shore.depth, 0.0) / grid.epsilon
        first, last = ((grid.crop(integrator.estimate(each.carry).zeta) - rest).astype(float) for each in (before, now))
        return bands.after(self.band_edges, first, last, now.surface_time - before.surface_time, weight)

    def _arrival(self, integrator: Integrator, arrival: Cells, before: Moment, now: Moment) -> Cells:
        """Note where the water's depth has first changed enough in this step, at a time that is interpolated."""
        first, last = before.surface_time, now.surface_time
        columns = (integrator.grid.crop(column_of(integrator.estimate(each.carry))) for each in (before, now))
        earlier, later = (jnp.abs(column - self.first_column) for column in columns)
        arrives = (later > self.arrival_height) & (arrival == jnp.inf) & (last >= self.span[0]) & (first < self.span[1])
        crosses = arrives & (earlier < self.arrival_height)
        share = jnp.where(crosses, (self.arrival_height - earlier) / jnp.where(crosses, later - earlier, 1.0), 0.0)
        return jnp.where(arrives, jnp.clip(first + (last - first) * share.astype(float), *self.span), arrival)

    def _depth(self, column: Cells) -> Cells:
        return self.shore.depth + self.shore.grid.epsilon * column

    @property
    def _is_always_wet(self) -> Array | bool:
        return False if self.shore.floods else self.shore.depth > 0
