"""Gridded data, such as a survey, and its averages over a basin's cells."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from jaxbouss.checks import concrete
from jaxbouss.domain.span import Span
from jaxbouss.reporting import place, position, warn

Fill = float | Literal["nearest"] | None


@dataclass(frozen=True, eq=False)
class Raster:
    """`values` of shape (y, x) at the increasing positions `x` and `y`; NaN marks no data.

    Each stands for the rectangle that reaches half way to its neighbours. Cells that are no smaller than those take
    their mean, which keeps volumes; smaller ones are interpolated. Both are exact for a plane, and never overshoot.

    Attributes:
        fill: what stands for missing data and for all beyond the grid: a number, or "nearest". Without it
            a cell that is mostly unknown is refused.
        positive: "up" or "down", if the file says which.
    """

    x: np.ndarray
    y: np.ndarray
    values: np.ndarray = field(repr=False)
    fill: Fill = None
    positive: str | None = None
    source: str = "the grid"

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Interpolated at these points; NaN where there are no data."""
        from scipy.interpolate import RegularGridInterpolator

        points = np.stack(np.broadcast_arrays(y, x), axis=-1)
        return RegularGridInterpolator((self.y, self.x), self.values, bounds_error=False)(points)

    def averages(self, name: str, *spans: Span) -> np.ndarray:
        if len(spans) != 2 or any(concrete(span.dx) is None for span in spans):
            raise ValueError(f"{self.source} is a grid in x and y, so it needs a basin whose extent is not traced")
        if (name, self.positive) in (("depth", "up"), ("elevation", "down")):
            warn(f"{self.source} says that it is positive {self.positive}wards, but is used as the {name}")
        if not self.x.size:  # A plain matrix that was not placed holds the basin's own cells.
            if self.values.shape != (shape := (spans[1].cells, spans[0].cells)):
                raise ValueError(
                    f"{self.source} has {self.values.shape} rows and columns and the basin {shape}, "
                    "so state the x and y of its outermost values"
                )
            return replace(self, x=np.asarray(spans[0].centres), y=np.asarray(spans[1].centres)).averages(name, *spans)
        faces = [np.linspace(float(span.low), float(span.high), span.cells + 1) for span in spans]
        inside = [_covered(*each) for each in zip((self.x, self.y), faces, strict=True)]
        if not all(each.any() for each in inside) or (self.fill is None and not all(each.all() for each in inside)):
            raise ValueError(
                f"{self.source} spans {_extent(self.x, self.y)}, which does not cover the basin, {_extent(*faces)}. "
                "Check their units and origins, or state a `fill` for what lies beyond it"
            )
        columns, rows = (_near(*each) for each in zip((self.x, self.y), faces, strict=True))
        x, y, values = self.x[columns], self.y[rows], self.values[rows, columns]

        def averaged(values: np.ndarray) -> np.ndarray:
            return _resampled(_resampled(values, x, faces[0]).T, y, faces[1]).T

        missing, stated = np.isnan(values), isinstance(self.fill, int | float)
        if self.fill is None and missing.any() and (unknown := averaged(1.0 * missing) > 0.5 + 1e-6).any():
            row, column = np.argwhere(unknown)[0]
            raise ValueError(
                f"{self.source} has no data for {unknown.sum():,} of the basin's cells, the first at "
                f"{place(spans[0].centres[column], spans[1].centres[row])}. State a `fill`: a number, or 'nearest'"
            )
        if missing.all() and not stated:
            raise ValueError(f"{self.source} has no data within the basin")
        if missing.any():
            values = np.where(missing, float(self.fill or 0.0), values) if stated else _nearest(values, missing, x, y)
        means = averaged(values)
        return np.where(np.outer(inside[1], inside[0]), means, float(self.fill or 0.0)) if stated else means


def _extent(x: np.ndarray, y: np.ndarray) -> str:
    return f"x = {position(x[0])} to {position(x[-1])} and y = {position(y[0])} to {position(y[-1])}"


def _edges(points: np.ndarray) -> np.ndarray:
    wide = np.pad(points, 1, "reflect", reflect_type="odd")
    return (wide[1:] + wide[:-1]) / 2


def _covered(points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    centres, (low, high) = (faces[1:] + faces[:-1]) / 2, _edges(points)[[0, -1]]
    return np.abs(centres - (low + high) / 2) <= (high - low) / 2 * (1 + 1e-9)


def _near(points: np.ndarray, faces: np.ndarray) -> slice:
    first, last = np.searchsorted(points, faces[[0, -1]])
    return slice(max(first - 3, 0), last + 3)


def _nearest(values: np.ndarray, missing: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    from scipy.ndimage import distance_transform_edt

    spacings = np.diff(y).mean(), np.diff(x).mean()
    return values[tuple(np.asarray(distance_transform_edt(missing, spacings, False, True)))]


def _resampled(values: np.ndarray, points: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Along the last axis, from these points to the cells between these faces."""
    points, faces = points - faces[0], faces - faces[0]
    edges, gradients = _edges(points), np.diff(values) / np.diff(points)
    centres = np.clip((faces[1:] + faces[:-1]) / 2, edges[0], edges[-1])
    before = np.clip(np.searchsorted(points, centres) - 1, 0, len(points) - 2)
    interpolated = values[:, before] + gradients[:, before] * (centres - points[before])

    # Each sample's rectangle tilts by the milder of the slopes beside it, and the running integral of that is exact.
    behind, ahead = (np.pad(gradients, ((0, 0), widths), "edge") for widths in ((1, 0), (0, 1)))
    slopes, widths = np.clip(behind, np.minimum(ahead, 0), np.maximum(ahead, 0)), np.diff(edges)
    means = values - values[:, :1] + slopes * (edges[:-1] + widths / 2 - points)
    ends = np.clip(faces, edges[0], edges[-1])
    own = np.clip(np.searchsorted(edges, ends) - 1, 0, len(points) - 1)
    rest = edges[own + 1] - ends
    integral = np.cumsum(means * widths, axis=1)[:, own] - rest * (
        means[:, own] + slopes[:, own] * (widths[own] - rest) / 2
    )
    coarse = np.diff(ends) > 0.999 * np.diff(points)[before]
    return np.where(coarse, values[:, :1] + np.diff(integral) / np.where(coarse, np.diff(ends), 1.0), interpolated)
