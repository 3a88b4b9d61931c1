"""Where the water's edge is.

The last wet cell moves in stairs, whose slope says nothing of the trend. So the edge is a weighted mean over
the wedge of water that is a few of the bed's steps deep. The weights make it exact for a straight wedge.
"""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxbouss.domain.grid import SCALAR, Grid
from jaxbouss.domain.state import Cells, Scalar
from jaxbouss.operators.smooth import ramp
from jaxbouss.operators.stencils import shifts

# The wedge's depth, in rises of the bed over a cell. That of a moment is shallower, to keep clear of an arriving bore.
_RUNUP_STEPS, _MOMENT_STEPS = 6.0, 2.0
# A run-up of many steps is a long, thin tongue whose tip sticks and slips. It is straight enough for a deeper wedge.
_TONGUE_STEPS, _SHORT, _LONG = 11.0, 20.0, 100.0
_FILMS = 3.0  # the wedge's depth on level ground, in films


class Shoreline(NamedTuple):
    """The position of the water's edge, and the surface's elevation there, at the gauges' times."""

    x: Float[Array, " times"]
    zeta: Float[Array, " times"]


class _Strand(NamedTuple):
    """Cells in the order in which one meets them on the way from the water to its edge."""

    eta: Cells
    h: Cells  # beyond the film
    wedge: Cells

    def facing(self, forwards: Array | bool) -> "_Strand":
        return _Strand(*(jnp.where(forwards, each, each[::-1]) for each in self))

    def edge(self, last: Array) -> tuple[Scalar, Scalar]:
        """The place, in cells, and the level of the edge of the water whose last wet cell this is."""
        index, x = jnp.arange(len(self.h)), jnp.clip(self.h / self.wedge, 0.0, 1.0)
        first = jnp.max(jnp.where((index <= last) & (x >= 1), index, -1))
        first = jnp.maximum(first, jnp.max(jnp.where((index < last) & (self.h <= 0), index, -1)) + 1)
        # It rises smoothly from 0 to 1, and overshoots so that its mean is 1 too.
        wetness = jnp.where(
            index <= first, 1.0, jnp.where(index > last, 0.0, 1 - (1 - x) ** 2 * (1 + x * (2 - 15 * x)))
        )
        weights = wetness - jnp.pad(wetness[1:], (0, 1))
        rise = jnp.pad(jnp.where(self.h[:-1] > 0, self.eta[1:] - self.eta[:-1], 0.0), (1, 0))
        level = jnp.minimum(jnp.sum(weights * (self.eta + rise / 2)), self.eta[last] + self.wedge[last])
        return jnp.sum(wetness), level


class Shore(eqx.Module):
    grid: Grid
    depth: Cells
    film: Scalar | float
    step: Cells
    walls: Bool[Array, " cells"]
    sea: Array  # the index of the deepest water at the start
    forwards: Array  # whether the highest land lies towards +x from there

    def __init__(self, grid: Grid, film: Scalar | float, zeta: Cells) -> None:
        depth = jnp.broadcast_to(grid.depth, (grid.cells,))
        before, _, after = shifts(grid.extend(depth, 1, SCALAR), 3)
        # The milder of two slopes: the water at a cliff's foot, or on its top, is no wedge.
        step = jnp.minimum(jnp.abs(before - depth), jnp.abs(after - depth))
        self.grid, self.depth, self.film = grid, grid.crop(depth), film
        self.step = grid.crop(step)
        index = jnp.arange(len(self.depth))
        walled = [not (grid.periodic or margin) for margin in grid.margins]
        self.walls = ((index == 0) & walled[0]) | ((index == len(index) - 1) & walled[1])
        depth, h = lax.stop_gradient((self.depth, self.depth + grid.epsilon * grid.crop(zeta)))
        self.sea = jnp.argmax(h)
        self.forwards = jnp.argmin(depth + 2 * h) >= self.sea

    def main(self, zeta: Cells) -> Float[Array, "2"]:
        """The position and elevation of the first edge from the deepest water towards the highest land."""
        strand, count = self._strand(zeta, _MOMENT_STEPS).facing(self.forwards), len(self.depth)
        index, sea = jnp.arange(count), jnp.where(self.forwards, self.sea, count - 1 - self.sea)
        place, level = strand.edge(jnp.min(jnp.where((index > sea) & (strand.h <= 0), index, count)) - 1)
        return jnp.stack([jnp.where(self.forwards, place, count - place) * self.grid.dx, level / self.grid.epsilon])

    def runup(self, highest: Cells, lowest: Cells) -> Scalar:
        """From each cell's extremes: the highest edge of all that was wet, or the highest crest that was flooded."""
        strand, found = self._strand(highest), []
        for forwards in (True, False):
            cells = strand.facing(forwards)
            land = self.depth[-1 if forwards else 0] <= 0  # An end of the flume is an edge only there.
            ends = (cells.h > 0) & jnp.append(cells.h[1:] <= 0, land)
            last = jnp.argmax(jnp.where(ends, cells.eta, -jnp.inf))
            length = ramp(_RUNUP_STEPS * cells.edge(last)[1] / cells.wedge[last], _SHORT, _LONG)
            steps = _RUNUP_STEPS + (_TONGUE_STEPS - _RUNUP_STEPS) * length
            level = self._strand(highest, steps).facing(forwards).edge(last)[1]
            found.append(jnp.where(ends.any(), level, -jnp.inf))
        before, _, after = shifts(jnp.pad(self.depth, 1, "edge"), 3)
        flooded = (self.depth <= jnp.minimum(before, after)) & (strand.h > 0)
        flooded &= (self.depth <= 0) | (self._strand(lowest).h <= 0)
        shore = jnp.max(jnp.stack([*found, jnp.max(jnp.where(flooded, -self.depth, -jnp.inf))])) / self.grid.epsilon
        return jnp.where(shore > -jnp.inf, shore, jnp.max(jnp.where(self.walls, highest, -jnp.inf)))

    def _strand(self, zeta: Cells, steps: Scalar | float = _RUNUP_STEPS) -> _Strand:
        eta = self.grid.epsilon * zeta
        return _Strand(eta, self.depth + eta - self.film, steps * self.step + _FILMS * self.film + 1e-9 * self.grid.dx)
