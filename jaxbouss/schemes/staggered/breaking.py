"""Following where waves break, without a solve.

`Breaking` needs to know whether the water nearby is breaking, and how much the surface rises and falls nearby. Each of
those is a greatest value over the neighbourhood, weighted down with distance. Each step passes it on by one cell, which
is faster than any wave travels. The field `fronts` holds the three: the mark, the height of the crest, and the depth of
the trough. Those two count from still level, since the surface moves under them.

A grid smears a front over a few cells, so on coarse cells a breaker never looks steep. A front therefore counts as
steeper the more of its height it has within one cell. On fine cells that adds nothing.
"""

from collections.abc import Iterator
from functools import reduce

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxbouss.domain.grid import Grid
from jaxbouss.domain.state import Cells, Scalar
from jaxbouss.models.breaking import Breaking
from jaxbouss.operators.smooth import greater, lesser, ramp, reciprocal, reciprocal_root, safe_root
from jaxbouss.operators.staggered.expressions import Expression, Stored, maximum, minimum, on_fields, pointwise, store
from jaxbouss.operators.staggered.vectors import FaceVector, mean_within, on_faces, rise_after, total
from jaxbouss.schemes.staggered.weirs import Weirs
from jaxbouss.schemes.staggered.wetting import Cover, Wetting

_SHARE = 0.22  # of the reach, over which the greatest mark nearby falls by a factor e
_HIDDEN_SLOPE = 0.7  # that which the grid would hide in a front that had all of its height within one cell
_LOWEST = 0.2  # depths; in that reckoning no front is lower, nor lower than the bed's rise over two cells
_RELUCTANCE = 0.05  # depths by which a front must be higher to start breaking than to go on
_SPILLING = 2.0  # the mark beside a weir, which leaves next to nothing of dispersion
# The mark nearby grows by at most this much in a time sqrt(h/g). Else it would spread as a jump, and leave ripples.
_QUICKEST = 20.0
_ROOT_TWO_LESS_ONE = 2**0.5 - 1


class Fronts(eqx.Module):
    breaking: Breaking
    grid: Grid
    weirs: Weirs | None
    decays: list[Stored]  # of the mark's effect over one cell, along each axis

    def __init__(self, breaking: Breaking, grid: Grid, wetting: Wetting, weirs: Weirs | None) -> None:
        self.breaking, self.grid, self.weirs = breaking, grid, weirs
        reach = _SHARE * breaking.reach * jnp.maximum(grid.depths, 0.0)
        length = jnp.sqrt(grid.epsilon * reach**2 + (grid.geometry.shortest / 2) ** 2)
        self.decays = [store(wetting.bed.layout, jnp.exp(-cell / length)) for cell in grid.geometry.lengths]

    def __call__(
        self, wetting: Wetting, cover: Cover, eta: Stored, mark: Cells, fronts: list[Stored], dt: Scalar
    ) -> tuple[Cells, Array]:
        """Return the mark and the fronts after a step of dt that has led to this surface."""
        grid, joined, (nearby, crest, trough) = self.grid, cover.joined, fronts
        rises = (joined * on_faces(eta, rise_after)).stored()
        # Neither the edge of the water nor a sheet that runs down a steep bed is a wave.
        falls = wetting.bed.open * on_faces(wetting.bed.depth, rise_after)
        deepening = rises + joined * falls
        steps = list(map(minimum, *(map(abs, each.each(mean_within)) for each in (rises, deepening))))
        depth = wetting.depth(eta) + wetting.film
        elapsed = dt * jnp.sqrt(grid.gravity / grid.epsilon) * pointwise(reciprocal_root, depth)
        span = maximum(crest, eta) + maximum(trough, -eta)
        seen = grid.epsilon * total(wetting.bed.metric.per_length(step, axis) ** 2 for axis, step in enumerate(steps))
        lowest = maximum(_LOWEST * depth, total(map(abs, (2 * falls).each(mean_within))))
        hidden = _HIDDEN_SLOPE * pointwise(reciprocal, maximum(span, lowest))
        slope = pointwise(safe_root, seen + hidden**2 * total(step**2 for step in steps))
        height = span * pointwise(reciprocal, depth) - _reluctance(nearby)
        parameters, structure = jax.tree.flatten(self.breaking)

        def after(*operands: Array) -> Array:
            return jax.tree.unflatten(structure, operands[5:]).after(*operands[:5])

        marked = pointwise(after, mark, elapsed, nearby, slope, height, *parameters).stored()
        rough = maximum(marked, _SPILLING * self.weirs.spilling(wetting, eta)) if self.weirs else marked
        spread = [
            reduce(maximum, self._marks_around(nearby, cover), minimum(rough, nearby + _QUICKEST * elapsed)),
            eta + reduce(maximum, self._excesses_around(crest, eta, joined), 0.0),
            reduce(maximum, self._excesses_around(trough, -eta, joined), 0.0) - eta,
        ]
        return marked.computed(), eta.layout.stacked([each.computed() for each in spread])

    def _marks_around(self, nearby: Stored, cover: Cover) -> Iterator[Expression]:
        for axis, (joined, decay) in enumerate(zip(cover.joined, self.decays, strict=True)):
            yield decay * maximum(joined * nearby.after(axis), (joined * nearby).before(axis))
        if (corners := cover.corners) is not None:
            diagonals = (
                corners.after(0, min(i, 0)).after(1, min(j, 0)) * nearby.after(0, i).after(1, j)
                for i in (-1, 1)
                for j in (-1, 1)
            )
            yield _diagonal_decay(*self.decays) * reduce(maximum, diagonals)

    def _excesses_around(self, highest: Stored, level: Expression, joined: FaceVector) -> Iterator[Expression]:
        """Yield how far the highest water nearby stands above each cell, by way of each axis."""
        for axis, decay in enumerate(self.decays):
            ahead, behind = highest.after(axis) - level, highest.before(axis) - level
            yield 0.5 * (1 + decay) * maximum(joined[axis] * ahead, joined[axis].before(axis) * behind)


@on_fields
def _reluctance(nearby: Array) -> Array:
    return _RELUCTANCE * ramp(nearby, 0.5, 0.0)


@on_fields
def _diagonal_decay(along_x: Array, along_y: Array) -> Array:
    """Return about the decay over a cell's diagonal."""
    return lesser(along_x, along_y) * (1 - _ROOT_TWO_LESS_ONE * (1 - greater(along_x, along_y)))
