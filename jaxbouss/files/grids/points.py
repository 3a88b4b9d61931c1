"""From a list of points in any order to a grid."""

import numpy as np

from jaxbouss.reporting import place

_SPARSEST = 0.05  # the share of a grid's nodes that a list must hold to be taken for that grid
_FARTHEST = 10.0  # Scattered points say nothing this many of their mean spacings away.


def gridded(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The positions of the columns and the rows, and the values, with NaN where there is no point."""
    placed = np.isfinite(x + y)
    x, y, z = x[placed], y[placed], z[placed]
    (columns, column), (rows, row) = _lines(x), _lines(y)
    if min(len(columns), len(rows)) < 2:
        raise ValueError("its points lie on one line, and a grid needs at least two rows and two columns")
    if len(z) < _SPARSEST * len(columns) * len(rows) or len(z) < 1.5 * max(len(columns), len(rows)):
        return _scattered(*(each[~np.isnan(z)] for each in (x, y, z)))
    values, known = np.full((len(rows), len(columns)), np.nan), ~np.isnan(z)
    values[row[known], column[known]] = z[known]
    if (clash := np.flatnonzero(np.abs(values[row, column] - z) > 1e-6 * np.nanmax(np.abs(z)))).size:
        raise ValueError(f"it has two different values at {place(x[clash[0]], y[clash[0]])}")
    return columns, rows, values


def _lines(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct positions, rounding aside, and which of them each point has. Even ones get their gaps back."""
    distinct, index = np.unique(positions, return_inverse=True)
    starts = np.append(True, np.diff(distinct) > 1e-7 * np.ptp(distinct))
    distinct, index = distinct[starts], (np.cumsum(starts) - 1)[index]
    if len(distinct) < 3:
        return distinct, index
    steps = np.diff(distinct) / np.median(np.diff(distinct))
    if (
        np.abs(steps - steps.round()).max() > 0.02
        or steps.min() < 0.5
        or steps.sum() > 10 * len(distinct)
        or np.mean(steps < 1.5) < 0.9
    ):
        return distinct, index
    places = np.append(0, np.cumsum(steps.round())).astype(int)
    return np.interp(np.arange(places[-1] + 1), places, distinct), places[index]


def _scattered(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Linear over a triangulation, on a grid twice as fine as the points are on average."""
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import KDTree, QhullError

    spacing, points = np.sqrt(np.ptp(x) * np.ptp(y) / len(z)), np.column_stack([x - x.min(), y - y.min()])
    columns, rows = (
        np.linspace(0, np.ptp(each), int(np.clip(2 * np.ptp(each) / spacing, 64, 8192))) for each in (x, y)
    )
    nodes = np.stack(np.meshgrid(columns, rows), axis=-1)
    try:
        values = LinearNDInterpolator(points, z)(nodes)
    except QhullError:
        raise ValueError("its points are too few, or lie on one line") from None
    distance, nearest = KDTree(points).query(nodes)
    values = np.where(np.isnan(values) & (distance < 2 * spacing), z[nearest], values)  # just outside their outline
    return x.min() + columns, y.min() + rows, np.where(distance < _FARTHEST * spacing, values, np.nan)
