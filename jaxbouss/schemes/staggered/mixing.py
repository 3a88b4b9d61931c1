"""The stresses of `Smagorinsky`'s eddy viscosity. Normal ones lie at the cell centres, and shear at the corners."""

from functools import reduce

import jax.numpy as jnp

from jaxbouss.domain.grid import Grid
from jaxbouss.domain.state import Scalar
from jaxbouss.models.mixing import Smagorinsky
from jaxbouss.operators.smooth import reciprocal, safe_root
from jaxbouss.operators.staggered.expressions import Expression, Stored, minimum, pointwise
from jaxbouss.operators.staggered.vectors import (
    FaceVector,
    lesser_after,
    mean_after,
    mean_within,
    rise_after,
    rise_within,
    total,
)
from jaxbouss.schemes.staggered.wetting import Cover, Wetting

_STABLE = 0.1  # the most of ν Δt Σ 1/Δx². It binds only where the flow changes by a cell a step across one cell.
_TINY = 1e-12


def mixing(
    term: Smagorinsky, grid: Grid, wetting: Wetting, cover: Cover, eta: Stored, u: FaceVector, dt: Scalar
) -> FaceVector:
    """Return the acceleration. It leaves out a sphere's curvature, which is far less than that of any eddy."""
    metric, geometry, corners = wetting.bed.metric, grid.geometry, cover.corners
    joined = (cover.joined * u).stored()
    stretches = [metric.per_length(rise, axis).stored() for axis, rise in enumerate(joined.each(rise_within))]
    squares, shear = 2 * total(each**2 for each in stretches), None
    if corners is not None:
        shear = (corners * total(metric.per_length(rise_after(u[i], 1 - i), 1 - i, 1) for i in (0, 1))).stored()
        squares += mean_within(mean_within(shear**2, 0), 1)

    cell_squared = geometry.area ** (2 / len(grid.axes))
    factor = grid.where_inside(jnp.broadcast_to(term.coefficient**2 * cell_squared, grid.shape), 0.0)
    most = _STABLE / (jnp.where(dt > 0, dt, 1.0) * geometry.per_cell**2)
    viscosity, depth = minimum(pointwise(safe_root, squares) * factor, most).stored(), wetting.depth(eta).stored()

    forces: list[Expression] = []
    for axis, stretch in enumerate(stretches):
        forces.append(metric.per_length(rise_after(2 * viscosity * depth * stretch, axis), axis, axis))
    if shear is not None:
        # The least of the four depths keeps a film from being dragged about by the deep water beside it.
        stress = (reduce(mean_after, (0, 1), viscosity) * reduce(lesser_after, (0, 1), depth) * shear).stored()
        forces = [own + metric.per_length(rise_within(stress, 1 - i), 1 - i, i) for i, own in enumerate(forces)]
    over_depths = (pointwise(reciprocal, mean_after(depth, axis) + _TINY) for axis in range(len(forces)))
    return cover.joined * FaceVector(forces) * FaceVector(over_depths)
