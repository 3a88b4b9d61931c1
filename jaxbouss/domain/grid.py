"""The cells that a scheme works on: the flume's, and those of the zones beyond its open ends."""

from typing import Any, Literal

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from jaxbouss.domain.flume import Flume
from jaxbouss.domain.state import Cells, Scalar

# How a field is mirrored in a wall: scalars such as ζ keep their sign, vectors such as v reverse it.
Parity = Literal[1, -1]
SCALAR: Parity = 1
VECTOR: Parity = -1


class Grid(eqx.Module):
    """Equal cells between two walls or on a ring, with every number in the run's precision.

    Positions count from the flume's left end, and depths from still level.
    """

    start: Scalar
    dx: Scalar
    depth: Scalar | Cells
    gravity: Scalar
    epsilon: Scalar
    cells: int = eqx.field(static=True)
    periodic: bool = eqx.field(static=True)
    margins: tuple[int, int] = eqx.field(static=True)

    def __init__(self, flume: Flume, dtype: Any) -> None:
        self.cells, self.margins = flume.cells + sum(flume.margins), flume.margins
        self.periodic = flume.periodic
        numbers = (-flume.margins[0] * flume.dx, flume.dx, flume.still_depth, flume.gravity, flume.epsilon)
        self.start, self.dx, depth, self.gravity, self.epsilon = (jnp.asarray(n, dtype) for n in numbers)
        self.depth = depth if flume.flat else jnp.pad(depth, self.margins, "edge")

    @property
    def flat(self) -> bool:
        return self.depth.ndim == 0

    @property
    def centres(self) -> Cells:
        return self.start + self.dx * (jnp.arange(self.cells, dtype=self.dx.dtype) + 0.5)

    @property
    def ring_cells(self) -> int:
        return self.cells if self.periodic else 2 * self.cells

    def crop(self, u: Cells) -> Array:
        """The part that lies in the flume itself."""
        return u[self.margins[0] : self.cells - self.margins[1]]

    def ring(self, u: Cells, parity: Parity) -> Array:
        """One period of the field: itself on a ring, itself and its mirror image between walls."""
        return u if self.periodic else jnp.concatenate([u, parity * u[::-1]])

    def extend(self, u: Array, width: int, parity: Parity) -> Array:
        """The field with `width` ghost cells on each side."""
        return extend(u, width, self.periodic, parity)

    def wavenumbers(self) -> Array:
        """The wavenumber of each mode in the real Fourier transform of `ring`."""
        modes = jnp.arange(self.ring_cells // 2 + 1, dtype=self.dx.dtype)
        return 2 * jnp.pi * modes / (self.ring_cells * self.dx)


def extend(u: Array, width: int, periodic: bool, parity: Parity) -> Array:
    """Ghost cells on both sides of the last axis."""
    first, last = u[..., :width], u[..., -width:]
    if periodic:
        return jnp.concatenate([last, u, first], axis=-1)
    return jnp.concatenate([parity * first[..., ::-1], u, parity * last[..., ::-1]], axis=-1)
