"""Lines across which a run counts the water, each as the faces of the cells that it parts."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxbouss.checks import Number, concrete
from jaxbouss.domain.base import Domain
from jaxbouss.domain.grid import Grid
from jaxbouss.domain.outlines import NUDGE, crossed_faces
from jaxbouss.domain.state import Vectors
from jaxbouss.domain.structures import in_cells

_SLACK = 1e-3  # of a cell


class Crossings(NamedTuple):
    """The faces of all the lines, one after another."""

    axis: Number  # the one that crosses each face
    cells: tuple[Number, ...]  # along each axis, the number of the cell before each face, the zones' cells included
    signs: Float[Array, "lines faces"] | np.ndarray  # 1 where the axis crosses a line from its left to its right

    def volumes(self, grid: Grid, passed: Vectors) -> Float[Array, " lines"]:
        """Sum over each line the water that has `passed` the faces, for each unit of their length on a plane."""
        lengths = jnp.stack([axis.dx for axis in grid.axes])
        through = passed[self.axis, *grid.located(self.cells)] * (jnp.prod(lengths) / lengths)[self.axis]
        return jnp.sum(self.signs.astype(passed.dtype) * through[None], axis=1)


def crossings_of(lines: Sequence[Number], domain: Domain) -> Crossings:
    found = [(number, *face) for number, line in enumerate(lines) for face in _faces(line, domain, f"lines[{number}]")]
    owners, signs, axes, *cells = np.array(found, np.int32).T
    return Crossings(axes, tuple(cells), (owners[None] == np.arange(len(lines))[:, None]) * signs[None] * 1.0)


def _faces(line: Number, domain: Domain, name: str) -> list[tuple[int, ...]]:
    """Return for each face of a line its sign, its axis, and the numbers of the cell before it."""
    points, counts = concrete(line), domain.shape[::-1]
    if points is None:
        raise ValueError(f"{name} chooses faces of the cells, and so cannot be traced")
    if not (points.ndim == 2 and points.shape[1] == 2 and len(points) > 1 if domain.planar else points.size == 1):
        form = "two or more points (x, y)" if domain.planar else "one position"
        raise ValueError(f"in a {domain.noun} each of the lines is {form}, but {name} has shape {points.shape}")
    corners, _ = in_cells(points.reshape(-1, len(counts)), domain, "a line")
    if not np.all((corners > -_SLACK) & (corners < np.array([counts]) + _SLACK)):
        raise ValueError(f"{name} reaches out of the {domain.noun}, or holds NaN")
    corners, faces = corners if domain.planar else np.array([[corners[0, 0], -1.0], [corners[0, 0], 1.0]]), []
    for start, end in pairwise(corners + NUDGE):
        for axis in range(len(counts)):
            sign = int(np.sign(end - start)[1 - axis]) * (-1) ** axis
            for numbers in np.argwhere(crossed_faces(np.array([start, end]), counts, axis))[:, ::-1]:
                numbers[axis] -= 1  # The face at the low side is that after the last cell of a zone, or of the grid.
                cells = zip(numbers, domain.spans, strict=True)
                faces.append((sign, axis, *((i + s.margins[0]) % (s.cells + sum(s.margins)) for i, s in cells)))
    if not faces:
        raise ValueError(f"{name} is too short to part any two cells: make it longer than a cell")
    return faces
