"""The state of the water, and how profiles become cell averages."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Array, Float

from jaxbouss.checks import Number, concrete, numpy_for, real
from jaxbouss.domain.mosaic import Mosaic
from jaxbouss.domain.raster import Raster
from jaxbouss.domain.span import Span
from jaxbouss.reporting import warn

Cells: TypeAlias = Float[Array, "*cells"]  # (x) in a flume, and (y, x) in a basin
Vectors: TypeAlias = Float[Array, "axes *cells"]  # with a component along each axis, even in a flume
Scalar: TypeAlias = Float[Array, ""]
# A function of x, or of x and y; one number for all cells; an array of cell averages; or gridded data.
Profile = Callable[..., Number] | Number

_POINTS = {1: 6, 2: 4}  # of Gauss's rule along a cell, in one dimension and in two


class State(NamedTuple):
    """Cell averages of the surface elevation and of the depth-averaged velocity, which in a basin is (2, y, x)."""

    zeta: Cells
    v: Cells


class Fields(NamedTuple):
    """The water on a whole grid, zones included, with all else that the next step needs to know of it."""

    zeta: Cells
    v: Vectors
    breaking: Cells | None = None  # from 0 to 1, in a run whose waves may break
    split: Cells | None = None  # in a basin with open sides; see schemes/zones/matched_layers.py
    # These three belong to the staggered scheme.
    faces: Vectors | None = None  # the velocity on the faces, from which v was interpolated
    fronts: Array | None = None  # what is known of breaking nearby; see schemes/staggered/breaking.py
    uplift: Cells | None = None  # how far the bed has risen, in a run whose bed moves


def vector_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape in which users give a vector on cells of this shape."""
    return shape if len(shape) == 1 else (len(shape), *shape)


def stacked(v: Number, scalar: Cells) -> Vectors:
    """Give a vector that comes from a user its leading axis, which in a flume it lacks."""
    return v.reshape(-1, *scalar.shape)


def squeezed(v: Number, axis: int = 0) -> Number:
    """Give a vector the shape that users know, in which a flume's has no axis of components."""
    return v.squeeze(axis) if v.shape[axis] == 1 else v


def coarsened(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Average the last axes on to cells of this shape, each of which holds a whole number of the finer ones."""
    leading, fine = values.shape[: -len(shape)], values.shape[-len(shape) :]
    parts = [count for cells, given in zip(shape, fine, strict=True) for count in (cells, given // cells)]
    return values.reshape(*leading, *parts).mean(tuple(range(1 - len(parts), 0, 2)))


def cell_averages(name: str, profile: Profile, *spans: Span) -> Number:
    """Average a profile over each cell. A function gets all the Gauss points at once, in a basin row by row."""
    shape = tuple(span.cells for span in reversed(spans))
    if isinstance(profile, Raster | Mosaic):
        return profile.averages(name, *spans)
    if not callable(profile):
        values = real(profile)
        if np.ndim(values) and values.shape != shape:
            order = ", with y first" * (len(shape) > 1)
            raise ValueError(
                f"{name} has shape {values.shape}; it must be a single number or have one value per cell, "
                f"shape {shape}{order}"
            )
        return values if np.ndim(values) else values * np.ones(shape, getattr(values, "dtype", float))

    nodes, weights = np.polynomial.legendre.leggauss(_POINTS[len(spans)])
    x, *y = (span.low + span.dx * (np.arange(span.cells)[:, None] + (1 + nodes[None]) / 2) for span in spans)

    def along_x(*points: Number) -> Number:
        values = real(profile(*points))
        if np.ndim(values) == 0:
            return cell_averages(name, values, *spans)
        if values.shape != points[0].shape:
            raise ValueError(f"{name} has shape {values.shape}; it must be a single number or have the shape of its x")
        if any(_took_float32(each, values, -1 - i) for i, each in enumerate(points)):
            warn(
                f"the function for {name} rounded {' or '.join('xy'[: len(points)])} to float32, which this far from 0 "
                "is coarser than the cells. Subtract an origin before calling JAX, use NumPy, or turn on float64"
            )
        shares = (weights / 2).astype(values.dtype).reshape((1,) * len(shape) + (-1,))
        return (values.reshape(*shape, -1) * shares).sum(axis=-1)

    if not y:
        return along_x(x.ravel())
    rows = (numpy_for(x, y[0]).meshgrid(x.ravel(), y[0][:, i]) for i in range(len(nodes)))
    return sum(float(weight) / 2 * along_x(*points) for weight, points in zip(weights, rows, strict=True))


def _took_float32(x: Number, values: Number, axis: int) -> bool:
    """Say whether the values are a staircase along this axis, which steps only where x does in float32."""
    if not isinstance(x, np.ndarray) or not (same := np.diff(x.astype(np.float32), axis=axis) == 0).any():
        return False
    if (values := concrete(values)) is None:
        return False
    steps = np.diff(values, axis=axis)
    return bool(not steps[same].any() and np.count_nonzero(steps, axis=axis).max() > 8)
