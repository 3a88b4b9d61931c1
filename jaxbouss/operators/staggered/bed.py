"""The bed as the faces of a staggered grid see it."""

from functools import reduce
from typing import Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from jaxbouss.checks import with_fields
from jaxbouss.domain.grid import Grid
from jaxbouss.operators.smooth import ramp
from jaxbouss.operators.staggered.expressions import Expression, Stored, maximum, minimum, on_fields, store
from jaxbouss.operators.staggered.layout import Layout
from jaxbouss.operators.staggered.metric import Metric
from jaxbouss.operators.staggered.vectors import FaceVector, lesser_after, mean_after, on_faces, rise_after

# Nonlinear dispersion is off and on where the depth in a cell is these shares of that in the next.
_ROUGH, _MILD = 0.6, 0.85
STEEP, _SHEER = 1.0, 2.0  # slopes of the bed


class FaceBed(eqx.Module):
    """Every field is zero on a closed face."""

    metric: Metric
    depth: Expression  # at the cell centres
    open: FaceVector  # 0 at the grid's closed sides and at walls that have no crest, and else 1
    sill: FaceVector  # the still depth that carries water across a face; negative on land
    floor: FaceVector  # the depth down to which a surface beside the face can push or be pulled across it
    sea: FaceVector  # 1 where still water passes, and 0 beside land
    sheer: Stored | None  # 1 in cells beside an underwater cliff, where the bed's slope is past any model of long waves
    mild: Stored  # 1 in cells round which the depth changes little, and 0 on land and at steps

    def __init__(self, grid: Grid, metric: Metric, may_be_sheer: bool) -> None:
        self.metric, layout = metric, metric.layout
        self.depth = depth = store(layout, grid.depths, 1.0)
        is_open = [(grid.numbers(axis) < axis.cells - 1) | axis.halo.periodic for axis in grid.axes]
        if grid.walls:
            is_open = [each & (closed == 0) for each, closed in zip(is_open, grid.walls.closed, strict=True)]
        self.open = FaceVector(store(layout, grid.workload.unfolded(each.astype(grid.dtype))) for each in is_open)
        steps = (self.open * on_faces(depth, rise_after)).stored()
        lesser = on_faces(depth, lesser_after)
        sills = (
            _sill(mean_after(depth, axis), lesser[axis], step.before(axis), step, step.after(axis))
            for axis, step in enumerate(steps)
        )
        drops = steps
        if grid.walls and grid.walls.crests:  # A crest is a step up and down again within one face.
            crests = [store(layout, each) for each in grid.walls.crests]
            sills, lowest = map(minimum, sills, crests), FaceVector(map(minimum, lesser, crests))
            drops, lesser = self.open * (abs(steps) + (lesser - lowest)), self.open * lowest
        self.sill = (self.open * FaceVector(sills)).stored()
        self.floor = (self.open * (2 * self.sill - lesser)).stored()
        self.sea = (self.open * FaceVector(map(_sea, lesser, self.sill))).stored()

        rough, self.sheer = _greatest_around(FaceVector(map(_roughness, lesser, drops))), None
        if may_be_sheer:
            slopes = metric.slopes(steps) * jnp.sqrt(grid.epsilon)
            self.sheer = _greatest_around(FaceVector(map(_sheerness, lesser, slopes))).stored()
            rough = maximum(rough, self.sheer)
        self.mild = (_is_sea(depth) * (1 - rough)).stored()

    @property
    def layout(self) -> Layout:
        return self.metric.layout

    def raised(self, uplift: Stored) -> Self:
        """Return the bed with depths that are less by so much. The masks stay, and nothing is stored anew."""
        lift = self.open * on_faces(uplift, mean_after)
        return with_fields(self, depth=self.depth - uplift, sill=self.sill - lift, floor=self.floor - lift)


def _greatest_around(faces: FaceVector) -> Expression:
    return reduce(maximum, faces.each(lambda face, axis: maximum(face, face.before(axis))))


@on_fields
def _sheerness(lesser: Array, slope: Array) -> Array:
    return jnp.where(lesser > 0, ramp(jnp.abs(slope), STEEP, _SHEER), 0.0)


@on_fields
def _sill(mean: Array, lesser: Array, before: Array, step: Array, after: Array) -> Array:
    """Return the mean of the two depths on a slope, twice the lesser at a step, and the top of a cliff.

    A rise of the bed is a slope as far as the rises on both sides of it lead up to it.
    """
    slope = jnp.maximum(jnp.minimum(jnp.sign(step) * before, jnp.sign(step) * after), 0.0)
    most = lesser + jnp.maximum(lesser, 0.0) + slope
    return jnp.where(mean <= most, mean, most)


@on_fields
def _sea(lesser: Array, sill: Array) -> Array:
    """On a beach, this fades at the last face if the cell behind it is much shallower."""
    return jnp.where(lesser > 0, 1 - ramp(sill / jnp.where(lesser > 0, lesser, 1.0), 2.0, 3.0), 0.0)


@on_fields
def _roughness(lesser: Array, step: Array) -> Array:
    """Land is a wall, and so not rough."""
    return jnp.where(
        lesser > 0, 1 - ramp(lesser / jnp.where(lesser > 0, lesser + jnp.abs(step), 1.0), _ROUGH, _MILD), 0.0
    )


@on_fields
def _is_sea(depth: Array) -> Array:
    return (depth > 0).astype(depth.dtype)
