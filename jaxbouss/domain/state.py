"""The state of the water, and how profiles become cell averages."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from jaxtyping import Array, Float

from jaxbouss.checks import Number, concrete, real
from jaxbouss.reporting import warn

Cells: TypeAlias = Float[Array, " cells"]
Scalar: TypeAlias = Float[Array, ""]
# A function of x, one number for all cells, or an array of cell averages.
Profile = Callable[[Number], Number] | Number

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


class State(NamedTuple):
    """Cell averages of the surface elevation and of the depth-averaged velocity."""

    zeta: Cells
    v: Cells


def cell_averages(name: str, profile: Profile, start: Number, dx: Number, cells: int) -> Number:
    """One average per cell. A function is called once, on six Gauss points per cell."""
    expected = cells
    if callable(profile):
        x = start + dx * (np.arange(cells)[:, None] + (1 + _NODES[None]) / 2).ravel()
        profile, expected = profile(x), x.size
        if _took_float32(x, profile):
            warn(
                f"the function for {name} rounded x to float32, which this far from x = 0 is coarser than the cells. "
                "Subtract an origin from x before calling JAX on it, use NumPy, or turn on float64"
            )
    values = real(profile)
    if np.ndim(values) == 0:
        return values * np.ones(cells, getattr(values, "dtype", float))
    if values.shape != (expected,):
        wanted = f"one value per cell, shape ({cells},)" if expected == cells else "the shape of its x"
        raise ValueError(f"{name} has shape {values.shape}; it must be a single number or have {wanted}")
    if expected == cells:
        return values
    return (values.reshape(cells, -1) * (_WEIGHTS / 2).astype(values.dtype)[None]).sum(axis=1)


def _took_float32(x: Number, values: Number) -> bool:
    """Whether the values are a staircase that steps only where x does in float32."""
    if not isinstance(x, np.ndarray) or np.shape(values) != x.shape or (values := concrete(values)) is None:
        return False
    same = np.diff(x.astype(np.float32)) == 0
    return bool(same.any() and not np.diff(values)[same].any() and np.count_nonzero(np.diff(values)) > 8)
