"""Smoothing a scalar over a length, by the inverse of 1 − length² ∇². It is the same under every scheme."""

import jax.numpy as jnp
from jaxtyping import Array

from jaxbouss.devices.halo import SCALAR
from jaxbouss.domain.grid import Grid
from jaxbouss.domain.state import Cells
from jaxbouss.operators.banded import BandedHelmholtz
from jaxbouss.operators.multigrid import Multigrid

_CYCLES = 4


def smoothed(grid: Grid, scalar: Cells, length: Array) -> Cells:
    """The length is one number, or a field. Walls mirror the scalar."""
    axis, *others = grid.axes
    if not others and length.ndim == 0:
        modes = jnp.fft.rfft(axis.ring(scalar, SCALAR)) / (1 + (axis.wavenumbers() * length) ** 2)
        return jnp.fft.irfft(modes, axis.ring_cells)[: axis.cells]
    weight = 1 / (length**2 + (1e-3 * grid.geometry.shortest) ** 2)
    if not others:
        return BandedHelmholtz.several(axis, [weight], SCALAR)[0](weight * scalar)
    multigrid = Multigrid(grid, jnp.broadcast_to(weight, grid.shape), 1.0)
    return multigrid.solve(multigrid.levels[0], weight * scalar, [1.0] * _CYCLES)[0]
