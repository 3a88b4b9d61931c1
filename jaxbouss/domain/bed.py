"""Smoothing a bed: everywhere by a stated length, and further where it is too rough for its grid.

For short waves the two parts of a split step nearly cancel. Where the grid does not resolve the bed they
cancel badly, and waves gain energy in proportion to the `roughness` that they cross. The bounds below
come from the eigenvalues of the linearised step, over steps, trenches and noise at 0.5 to 200 cells a depth.
"""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxbouss.checks import Number

_TOO_ROUGH = 2e-3  # summed over a stretch; below it, waves grow by about 2e-4 as they cross that stretch
_STRETCH = 40.0  # cells; a standard deviation
_SMOOTH = 2e-5  # in each cell; what rounding aims for
_STEEPEST = 2.0  # A step rounded to this slope holds long waves back about as much as it does in potential flow.
_UNDISPERSED = 3e-3  # the shallow-water part's own share of the growth
_COARSE = 12.0  # Dispersion's share is halved where the depth is the root of this many cells.
_WIDEST = 512  # cells; a standard deviation


def numpy_for(*values: Number) -> Any:
    """NumPy keeps a known bed known inside jit, where the default step count needs it."""
    return np if all(isinstance(value, np.ndarray | np.generic | float) for value in values) else jnp


def blurred(values: Number, width: Number, periodic: bool) -> Number:
    """A Gaussian blur with a standard deviation of `width` cells. Its weights are positive."""
    xp = numpy_for(values, width)
    ring = (values if periodic else xp.concatenate([values, values[::-1]])) - values[0]
    kernel = xp.exp(width**2 * (np.cos(2 * np.pi * np.fft.rfftfreq(len(ring))) - 1))
    return values[0] + xp.fft.irfft(xp.fft.rfft(ring) * (kernel + 0j), len(ring))[: len(values)]


def seam_jumps(depth: np.ndarray) -> bool:
    """Whether joining the two ends makes a step that the bed on either side does not lead up to."""
    nearby = np.abs(np.diff([depth[:8], depth[-8:]])).max()
    return bool(abs(depth[0] - depth[-1]) > 3 * nearby + 0.01 * np.abs(depth).max())


def rounded(depth: Number, cell: Number, periodic: bool, dispersive: bool, shoreline: bool) -> tuple[Number, Number]:
    """The depth, smoothed where waves would gain energy over it, and whether there was such a place.

    `cell` is the length of a cell in the unit of the depth. The result is continuous in the depth.
    """
    xp = numpy_for(depth, cell)
    stretch = min(_STRETCH, len(depth) / math.sqrt(2 * math.pi))

    def inspect(depth: Number) -> tuple[Number, Number]:
        """The roughness and the slope, where they are under water: land keeps its shape."""
        wide = xp.pad(depth, 2, "wrap" if periodic else "symmetric")
        wet = xp.stack([wide[start : start + len(depth)] for start in range(5)]).min(axis=0) > 0
        return wet * roughness(depth, cell, periodic, dispersive), wet * xp.abs(wide[3:-1] - wide[1:-3]) / (2 * cell)

    summed = blurred(inspect(depth)[0], stretch, periodic) * stretch * math.sqrt(2 * math.pi)
    rough = _ramp(summed / _TOO_ROUGH - 1, xp)

    def widen(depth: Number, width: Number) -> tuple[Number, None]:
        bumps, slope = inspect(depth)
        need = xp.maximum(_ramp(bumps / _SMOOTH - 1, xp), dispersive * _ramp(4 * (slope / _STEEPEST - 1), xp))
        # The patch is far wider than the blur, so that its own edges are smooth.
        patch = -xp.expm1(-8 * width * xp.maximum(blurred(rough * need, 2 * width + 2, periodic) - 1e-4, 0.0))
        smooth = blurred(depth, width, periodic)
        if shoreline:  # Water stays water, and land stays land.
            patch = patch * _ramp(4 * xp.minimum(depth, smooth) / (abs(depth) + abs(smooth) + 1e-9 * cell), xp)
        return xp.where(patch > 0, depth + patch * (smooth - depth), depth), None

    widths = 2 ** (np.arange(-1, 3 * math.log2(min(_WIDEST, len(depth) / 2))) / 3)
    smoothed = depth
    if xp is jnp:
        smoothed = lax.scan(widen, depth, widths.astype(depth.dtype))[0]
    elif np.any(rough > 0):
        for width in widths:
            smoothed, _ = widen(smoothed, width)
    return smoothed, xp.any(smoothed != depth)


def roughness(depth: Number, cell: Number, periodic: bool, dispersive: bool = True) -> Number:
    """The square of the third difference over the depth, weighted by the dispersion at the scale of a cell."""
    xp = numpy_for(depth, cell)
    wide = xp.pad(depth, 2, "wrap" if periodic else "symmetric")
    a, b, c, d = (wide[start : start + len(depth) + 1] for start in range(4))
    mean = (a + b + c + d) / 4
    weight = 1 / (mean**2 + _COARSE * cell**2) * dispersive + _UNDISPERSED / (mean**2 + (1e-3 * cell) ** 2)
    at_faces = weight * ((d - a) - 3 * (c - b)) ** 2
    return (at_faces[1:] + at_faces[:-1]) / 2


def _ramp(x: Number, xp: Any) -> Number:
    x = xp.clip(x, 0.0, 1.0)
    return x**2 * (3 - 2 * x)
