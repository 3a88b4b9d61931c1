"""The cells that a scheme works on: those of the flume or the basin, and of the zones beyond its open ends."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbouss.compiling import opaque
from jaxbouss.domain.base import Domain
from jaxbouss.domain.span import Span, along
from jaxbouss.domain.state import Cells, Scalar

# How a field is mirrored in a wall: scalars such as ζ keep their sign, vectors such as v reverse it.
Parity = Literal[1, -1]
SCALAR: Parity = 1
VECTOR: Parity = -1


class Axis(eqx.Module):
    """Equal cells between two walls or on a ring. Positions count from the domain's low end."""

    start: Scalar
    dx: Scalar
    cells: int = eqx.field(static=True)
    periodic: bool = eqx.field(static=True)
    margins: tuple[int, int] = eqx.field(static=True)
    index: int = eqx.field(static=True)  # of the arrays' axis: −1 for x and −2 for y

    def __init__(self, span: Span, index: int, dtype: Any) -> None:
        self.start, self.dx = jnp.asarray(-span.margins[0] * span.dx, dtype), jnp.asarray(span.dx, dtype)
        self.cells, self.margins = span.cells + sum(span.margins), span.margins
        self.periodic, self.index = span.periodic, index

    @property
    def centres(self) -> Array:
        return self.start + self.dx * (jnp.arange(self.cells, dtype=self.dx.dtype) + 0.5)

    @property
    def ring_cells(self) -> int:
        return self.cells if self.periodic else 2 * self.cells

    def trim(self, u: Array, low: int, high: int | None = None) -> Array:
        """Without this many entries at each end, or at the low and the high one."""
        return u[along(self.index, slice(low, u.shape[self.index] - (low if high is None else high)))]

    def pad(self, u: Array, low: int, high: int | None = None) -> Array:
        """The opposite of `trim`, with zeros."""
        widths = [(0, 0)] * u.ndim
        widths[self.index] = low, low if high is None else high
        return jnp.pad(u, widths)

    def shifts(self, u: Array, count: int) -> list[Array]:
        return shifts(u, count, self.index)

    def extend(self, u: Array, width: int, parity: Parity) -> Array:
        """The field with `width` ghost cells on each side."""
        return extend(u, width, self.periodic, parity, self.index)


class Lattice(eqx.Module):
    """What grids of one and of two dimensions share. Every number is in the run's precision."""

    depth: Scalar | Cells  # below still level
    gravity: Scalar
    epsilon: Scalar
    axes: eqx.AbstractVar[tuple[Axis, ...]]  # x first
    dx: eqx.AbstractVar[Scalar]  # the shortest side of a cell

    def __init__(self, domain: Domain, dtype: Any) -> None:
        depth, self.gravity, self.epsilon = (
            jnp.asarray(n, dtype) for n in (domain.still_depth, domain.gravity, domain.epsilon)
        )
        self.depth = depth if domain.flat else jnp.pad(depth, [span.margins for span in domain.spans[::-1]], "edge")

    @property
    def flat(self) -> bool:
        return self.depth.ndim == 0

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.cells for axis in reversed(self.axes))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def crop(self, u: Cells) -> Array:
        """The part that lies in the domain itself."""
        for axis in self.axes:
            u = axis.trim(u, *axis.margins)
        return u

    def widen(self, u: Array, mode: str = "constant") -> Cells:
        """The opposite of `crop`."""
        margins = [axis.margins for axis in reversed(self.axes)]
        return jnp.pad(u, [(0, 0)] * (u.ndim - len(margins)) + margins, mode)

    def inside(self) -> Cells:
        """Whether each cell lies in the domain itself."""
        inside = jnp.ones(self.shape, bool)
        for axis in self.axes:
            index = lax.broadcasted_iota(jnp.int32, self.shape, len(self.shape) + axis.index)
            inside &= (index >= axis.margins[0]) & (index < axis.cells - axis.margins[1])
        return inside

    def components(self, v: Array) -> Sequence[Cells]:
        return (v,) if len(self.axes) == 1 else (v[0], v[1])

    def vector(self, components: Sequence[Cells]) -> Array:
        return components[0] if len(self.axes) == 1 else jnp.stack(components)


class Grid(Axis, Lattice):
    """A flume's, which is its own only axis."""

    def __init__(self, flume: Domain, dtype: Any) -> None:
        Lattice.__init__(self, flume, dtype)
        Axis.__init__(self, flume.spans[0], -1, dtype)

    @property
    def axes(self) -> tuple[Axis, ...]:
        return (self,)

    def ring(self, u: Cells, parity: Parity) -> Array:
        """One period of the field: itself on a ring, itself and its mirror image between walls."""
        return u if self.periodic else jnp.concatenate([u, parity * u[::-1]])

    def wavenumbers(self) -> Array:
        """The wavenumber of each mode in the real Fourier transform of `ring`."""
        modes = jnp.arange(self.ring_cells // 2 + 1, dtype=self.dx.dtype)
        return 2 * jnp.pi * modes / (self.ring_cells * self.dx)


class Plane(Lattice):
    """A basin's."""

    axes: tuple[Axis, ...]
    dx: Scalar
    aspect: float = eqx.field(static=True)  # roughly Δy/Δx

    def __init__(self, basin: Any, dtype: Any) -> None:
        Lattice.__init__(self, basin, dtype)
        self.depth = opaque(self.depth)  # A caller's jit holds it constant, and all the set-up follows from it.
        self.axes = tuple(Axis(span, -1 - i, dtype) for i, span in enumerate(basin.spans))
        self.dx, self.aspect = jnp.minimum(self.axes[0].dx, self.axes[1].dx), basin.aspect


def grid_of(domain: Domain, dtype: Any) -> Grid | Plane:
    return (Grid if len(domain.spans) == 1 else Plane)(domain, dtype)


def shifts(u: Array, count: int, axis: int = -1) -> list[Array]:
    """The `count` windows of u that are as long as they can be, each one cell on from the last."""
    return [u[along(axis, slice(start, u.shape[axis] - count + 1 + start))] for start in range(count)]


def extend(u: Array, width: int, periodic: bool, parity: Parity, axis: int = -1) -> Array:
    """Ghost cells on both sides of an axis."""
    if width > (cells := u.shape[axis]):
        ring = u if periodic else jnp.concatenate([u, parity * jnp.flip(u, axis)], axis)
        return ring[along(axis, np.arange(-width, cells + width) % ring.shape[axis])]
    first, last = u[along(axis, slice(width))], u[along(axis, slice(-width, None))]
    if periodic:
        return jnp.concatenate([last, u, first], axis)
    return jnp.concatenate([parity * jnp.flip(first, axis), u, parity * jnp.flip(last, axis)], axis)
