"""Vectors on the faces, and the stencils between the cell centres, the faces and the corners."""

import operator
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Array

from jaxbouss.domain.state import Vectors
from jaxbouss.operators.base import Arithmetic
from jaxbouss.operators.staggered.expressions import Expression, is_zero, maximum, minimum, store, unstored
from jaxbouss.operators.staggered.layout import Layout


def rise_after(field: Expression, axis: int) -> Expression:
    """Return the difference across the face after each cell."""
    return field.after(axis) - field


def rise_within(field: Expression, axis: int) -> Expression:
    """Return the difference between each cell's two faces."""
    return field - field.before(axis)


def mean_after(field: Expression, axis: int) -> Expression:
    return (field + field.after(axis)) * 0.5


def mean_within(field: Expression, axis: int) -> Expression:
    return (field + field.before(axis)) * 0.5


def greater_after(field: Expression, axis: int) -> Expression:
    return maximum(field, field.after(axis))


def lesser_after(field: Expression, axis: int) -> Expression:
    return minimum(field, field.after(axis))


def total(fields: Iterable[Any]) -> Any:
    return reduce(operator.add, fields)


def bending(field: Expression, mask: Expression, axis: int) -> Expression:
    """Return minus a second difference on the faces. It is symmetric, and an exact mirror where the mask is 0."""
    masked = mask * field
    return mask * (2 * masked - (masked.after(axis) + masked.before(axis)))


class FaceVector(Arithmetic, eqx.Module):
    """One field on the faces that each axis crosses. A scalar that meets it is averaged on to those faces."""

    parts: tuple[Expression, ...]

    def __init__(self, parts: Iterable[Expression]) -> None:
        self.parts = tuple(parts)

    @classmethod
    def stored_from(cls, layout: Layout, components: Vectors) -> "FaceVector":
        return cls(store(layout, each) for each in layout.unstacked(components))

    def __getitem__(self, axis: int) -> Expression:
        return self.parts[axis]

    def __iter__(self) -> Iterator[Expression]:
        return iter(self.parts)

    def stored(self, fill: float = 0.0) -> "FaceVector":
        return FaceVector(part.stored(fill) for part in self)

    def computed(self) -> Vectors:
        return self[0].layout.stacked([part.computed() for part in self])

    def each(self, stencil: Callable[[Expression, int], Expression]) -> list[Expression]:
        """Apply a stencil to each component, along its own axis."""
        return [stencil(part, axis) for axis, part in enumerate(self)]

    def _with(self, function: Callable[[Expression, Any], Expression], other: Any) -> "FaceVector":
        if not isinstance(other, Arithmetic):
            if not np.ndim(other):
                return FaceVector(function(part, other) for part in self)
            other = unstored(self[0].layout, other).stored(1.0)
        if isinstance(other, Expression):
            other = on_faces(other, mean_after)
        assert isinstance(other, FaceVector)
        return FaceVector(map(function, self, other))

    def __add__(self, other: Any) -> "FaceVector":
        return self._with(operator.add, other)

    def __sub__(self, other: Any) -> "FaceVector":
        return self._with(operator.sub, other)

    def __mul__(self, other: Any) -> Any:
        return 0.0 if is_zero(other) else self._with(operator.mul, other)

    def __pow__(self, exponent: float) -> "FaceVector":
        return FaceVector(part**exponent for part in self)

    def __abs__(self) -> "FaceVector":
        return FaceVector(map(abs, self))


def on_faces(scalar: Expression, stencil: Callable[[Expression, int], Expression]) -> FaceVector:
    """Apply a stencil to a scalar along each axis in turn."""
    return FaceVector(stencil(scalar, axis) for axis in range(len(scalar.layout.halos)))


def component_across(vector: FaceVector, axis: int) -> Expression | float:
    """Return the vector's other component on the faces that an axis crosses. A flume has none."""
    return mean_within(mean_after(vector[1 - axis], axis), 1 - axis) if len(vector.parts) > 1 else 0.0


def at_corners(mask: FaceVector) -> Expression:
    """Return the product of a mask over the four faces that meet at each corner of a basin's cells."""
    return (mask[0] * mask[0].after(1)) * (mask[1] * mask[1].after(0))


def to_centres(vector: FaceVector, joined: FaceVector) -> Vectors:
    """Interpolate a stored vector to the cell centres. That is of fourth order where cells are `joined`."""
    return FaceVector(_for_averaging(vector, joined).stored().each(mean_within)).computed()


def to_faces(components: Vectors | list[Array], joined: FaceVector, passable: FaceVector) -> FaceVector:
    """Interpolate a vector from the cell centres, likewise. The result is zero on faces that are not `passable`."""
    means = FaceVector(mean_after(store(joined[0].layout, each), axis) for axis, each in enumerate(components))
    return _for_averaging((passable * means).stored(), joined)


def _for_averaging(vector: FaceVector, joined: FaceVector) -> FaceVector:
    """Add what a mean of two neighbours takes away."""
    return FaceVector(part + bending(part, joined[axis], axis) * (1 / 8) for axis, part in enumerate(vector))
