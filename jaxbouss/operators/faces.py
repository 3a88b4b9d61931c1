"""Vectors on a staggered grid: each component lies on the faces that it crosses."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxbouss.checks import Number
from jaxbouss.domain.grid import SCALAR, VECTOR, Axis, Parity
from jaxbouss.operators.kernel import stored, together


def near_faces(axis: Axis, values: Array, parity: Parity = SCALAR) -> list[Array]:
    """The four cells around each face along an axis, and around one ghost face beyond each end."""
    return axis.shifts(stored(axis.extend(together(values)[0], 3, parity), axis.index), 4)


def midway(a: Array, b: Array, c: Array, d: Array) -> Array:
    """The value between the middle two of four, to fourth order."""
    return 9 / 16 * (b + c) - 1 / 16 * (a + d)


def difference(a: Array, b: Array, c: Array, d: Array) -> Array:
    """Δx times the derivative there."""
    return 9 / 8 * (c - b) - 1 / 24 * (d - a)


class Faces(eqx.Module):
    """With its ghost faces, a vector can be taken back to the cell centres as it is.

    Two combine face by face. A scalar at the cell centres counts with the mean of the two cells beside each face.
    """

    parts: tuple[Array, ...]
    axes: tuple[Axis, ...]
    converged: tuple[Bool[Array, ""], ...] = ()  # for each solve that went into it

    __array_priority__ = 1000  # so that array * vector comes here

    @classmethod
    def from_centres(cls, axes: tuple[Axis, ...], components: Sequence[Array]) -> "Faces":
        return cls(tuple(midway(*near_faces(axis, u, VECTOR)) for axis, u in zip(axes, components, strict=True)), axes)

    @classmethod
    def of_scalar(cls, axes: tuple[Axis, ...], scalar: Number) -> "Faces":
        if jnp.ndim(scalar) == 0:
            return cls((scalar,) * len(axes), axes)
        return cls(tuple((b + c) / 2 for _, b, c, _ in (near_faces(axis, scalar) for axis in axes)), axes)

    def noting(self, converged: Bool[Array, ""]) -> "Faces":
        return Faces(self.parts, self.axes, (*self.converged, converged))

    def computed(self) -> "Faces":
        """Once, for several uses."""
        return Faces(tuple(together(part)[0] for part in self.parts), self.axes, self.converged)

    def around_centres(self) -> list[list[Array]]:
        """For each component, the four faces around each cell."""
        return [axis.shifts(together(part)[0], 4) for axis, part in zip(self.axes, self.parts, strict=True)]

    def _with(self, rule: Callable[[Array, Array], Array], other: Any) -> "Faces":
        other = other if isinstance(other, Faces) else Faces.of_scalar(self.axes, other)
        return Faces(tuple(map(rule, self.parts, other.parts)), self.axes, self.converged + other.converged)

    def __add__(self, other: Any) -> "Faces":
        return self._with(operator.add, other)

    def __sub__(self, other: Any) -> "Faces":
        return self._with(operator.sub, other)

    def __mul__(self, other: Any) -> "Faces":
        return self._with(operator.mul, other)

    def __truediv__(self, other: Any) -> "Faces":
        return self._with(operator.truediv, other)

    def __pow__(self, exponent: float) -> "Faces":
        return Faces(tuple(part**exponent for part in self.parts), self.axes)

    __radd__, __rmul__ = __add__, __mul__
