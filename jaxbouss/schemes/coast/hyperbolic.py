"""Saint-Venant's equations over wet and dry cells, along the last axis."""

from functools import partial, reduce
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from jaxbouss.domain.grid import SCALAR, VECTOR, Grid
from jaxbouss.domain.state import Cells, Scalar
from jaxbouss.operators.kernel import kernel, together
from jaxbouss.operators.smooth import ramp, reciprocal
from jaxbouss.operators.stencils import shifts
from jaxbouss.schemes.coast import faces
from jaxbouss.schemes.coast.faces import Scales, Side
from jaxbouss.schemes.splitting.hyperbolic import face_depths

_GHOSTS = 4  # WENO's three, and one so that the cells beyond each end know their own outflow
_STAGES = (1.0, 1 / 4, 2 / 3)  # Shu and Osher's: each is a mean of Euler steps, so depths stay positive


class Water(NamedTuple):
    eta: Cells  # εζ; on dry land, the bed
    q: Cells  # h εv


class SaintVenant(eqx.Module):
    grid: Grid
    scales: Scales
    depth: Cells
    wide_depth: Array
    face_depth: Array
    bend: Array  # the greatest second difference of the bed in each cell's stencil
    jagged: Array  # at each face: 0 where the bed is smooth on the scale of its cells, up to 1

    def __init__(self, grid: Grid, scales: Scales) -> None:
        self.grid, self.scales, self.depth = grid, scales, jnp.broadcast_to(grid.depth, (grid.cells,))
        self.wide_depth = grid.extend(self.depth, _GHOSTS, SCALAR)
        self.face_depth = face_depths(self.wide_depth)
        a, b, c = shifts(self.wide_depth, 3)
        bends, steps = jnp.abs(a - 2 * b + c), jnp.abs(c - b)[..., 1:-2]
        self.bend = reduce(jnp.maximum, shifts(bends, 3))
        self.jagged = ramp(jnp.maximum(*shifts(bends[..., 1:-1], 2)) / (steps + scales.film), 0.25, 0.75)

    def __call__(self, water: Water, dt: Scalar) -> Water:
        ratio, stage = dt / self.grid.dx, water
        for weight in _STAGES:
            changes = self._changes(stage, ratio)
            eta, q = (
                start + weight * ((now - start) + change)
                for start, now, change in zip(water, stage, changes, strict=True)
            )
            stage = Water(*together(jnp.where(eta < -self.depth, -self.depth, eta), q))  # for rounding's sake
        return stage

    def velocity(self, water: Water) -> Cells:
        return faces.velocity(self.scales, self.depth + water.eta, water.q)

    def _changes(self, water: Water, ratio: Scalar) -> Water:
        """Those of an Euler step of this Δt/Δx."""
        grid, scales, (u,) = self.grid, self.scales, together(self.velocity(water))
        eta, u = together(grid.extend(water.eta, _GHOSTS, SCALAR), grid.extend(u, _GHOSTS, VECTOR))
        h = self.wide_depth + eta
        stencils = *shifts(eta, 5), *shifts(u, 5), *shifts(h, 5), *shifts(self.face_depth, 2)
        both = kernel(partial(faces.sides, scales, self.bend), *stencils)
        west, east = Side(*both[:3]), Side(*both[3:])
        mass, on_left, on_right = kernel(
            partial(faces.hll, scales, self.jagged),
            *(each[..., :-1] for each in east),
            *(each[..., 1:] for each in west),
        )

        # No cell gives more than it holds (Bollermann et al. 2013), and what it keeps back keeps its momentum.
        asked = ratio * (jnp.maximum(mass[..., 1:], 0.0) - jnp.minimum(mass[..., :-1], 0.0))
        short = asked > jnp.maximum(h[..., 3:-3], 1e-12 * scales.film)
        (withheld,) = together(jnp.where(short, 1 - h[..., 3:-3] * reciprocal(jnp.where(short, asked, 1.0)), 0.0))
        mass, on_left, on_right = (each[..., 1:-1] for each in (mass, on_left, on_right))
        kept = mass * jnp.where(mass > 0, *shifts(withheld, 2))
        carried = kept * jnp.where(mass > 0, *shifts(u[..., 3:-3], 2))

        west, east = (Side(*(each[..., 2:-2] for each in side)) for side in (west, east))
        pressure = scales.gravity / 2 * ((west.depth + west.eta) + (east.depth + east.eta)) * (east.eta - west.eta)
        net_momentum = (on_right - carried)[..., :-1] - (on_left - carried)[..., 1:] - pressure
        return Water(ratio * ((mass - kept)[..., :-1] - (mass - kept)[..., 1:]), ratio * net_momentum)
