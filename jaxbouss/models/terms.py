"""Terms that are added to a model's equations, and the operators that they get."""

import abc
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array

from jaxbouss.checks import Checked, Number
from jaxbouss.devices.halo import SCALAR, VECTOR, Parity
from jaxbouss.domain.grid import Grid
from jaxbouss.domain.state import Scalar, State, vector_shape
from jaxbouss.operators.base import Calculus, Field
from jaxbouss.operators.smoothing import smoothed

Source = Callable[..., tuple[Number, Number]]


class Term(Checked):
    """A term that is added to the equations for ζ and v. Subclass it, and pass an instance in `terms=`.

    A term is an equinox module, so its fields may be numbers, arrays or networks. All of them can be differentiated,
    and new values of them compile nothing. For example:

        class Mixing(jb.Term):
            viscosity: float

            def rate(self, ops, t, state):
                return jb.State(0.0, self.viscosity * ops.laplacian(state.v))
    """

    @abc.abstractmethod
    def rate(self, ops: Any, t: Scalar, state: State) -> State:
        """Return what the term adds to ζ_t and to v_t: for each, a number or an array of that field's shape.

        The state holds JAX arrays of the values at the centres of the domain's own cells, in the shapes that
        `domain.state` gives. `ops` takes and returns such arrays. Its operators are `grad`, `div_grad` (of a scalar)
        and `div`, `grad_div`, `laplacian`, `magnitude` (of a vector). It has `smoothed(scalar, length)` too, the
        cells' `coordinates`, `lengths`, `depth` and `still_depth`, and `level`, `gravity` and `epsilon`.
        """


class SourceTerm(Term):
    """The term for a function source(t, x, zeta, v), or in a basin source(t, x, y, zeta, v)."""

    source: Source

    def rate(self, ops: "TermOperators", t: Scalar, state: State) -> Any:
        return self.source(t, *ops.coordinates, *state)


@dataclass(frozen=True)
class TermOperators:
    """A scheme's operators, on plain arrays over the domain's own cells. Beyond an open side, a field stays level."""

    _ops: Calculus
    _grid: Grid  # with the true bed; the operators may have one that stays under water
    level: Number  # of still water
    coordinates: Sequence[Number]  # the x of each cell's centre, and in a basin its y

    @property
    def lengths(self) -> tuple[Array, ...]:
        """The length of a cell along each axis. On an ocean, that along x is an array."""
        return tuple(self._grid.interior(each) if each.ndim else each for each in self._grid.geometry.lengths)

    @property
    def gravity(self) -> Scalar:
        return self._grid.gravity

    @property
    def epsilon(self) -> Scalar:
        return self._grid.epsilon

    @property
    def depth(self) -> Array:
        """The depth of the bed below the datum, so that the water is `depth + epsilon * zeta` deep."""
        return self._grid.interior(self._grid.depths) - self.epsilon * self.level

    @property
    def still_depth(self) -> Array:
        """The depth below still level, which on a flat bed is one number."""
        return self._grid.depth if self._grid.flat else self._grid.interior(self._grid.depth)

    @property
    def constants(self) -> tuple[Number, Number, Number]:
        return self.gravity, self.depth, self.epsilon

    def grad(self, scalar: Array) -> Array:
        return self._applied(self._ops.grad, scalar, SCALAR)

    def div_grad(self, scalar: Array) -> Array:
        return self._applied(self._ops.div_grad, scalar, SCALAR)

    def div(self, vector: Array) -> Array:
        return self._applied(self._ops.div, vector, VECTOR)

    def grad_div(self, vector: Array) -> Array:
        return self._applied(self._ops.grad_div, vector, VECTOR)

    def laplacian(self, vector: Array) -> Array:
        return self._applied(self._ops.laplacian, vector, VECTOR)

    def magnitude(self, vector: Array) -> Array:
        return self._applied(self._ops.magnitude, vector, VECTOR)

    def smoothed(self, scalar: Array, length: Number) -> Array:
        """Return the inverse of 1 − length² ∇² applied to a scalar. The length is one number, or one for each cell."""
        grid, length = self._grid, jnp.asarray(length, self._grid.dtype)
        return grid.interior(smoothed(grid, grid.widen(scalar), grid.widen(length) if length.ndim else length))

    def _applied(self, operator: Callable[[Field], Field], values: Array, parity: Parity) -> Array:
        shape = self.coordinates[0].shape
        needed = shape if parity == SCALAR else vector_shape(shape)
        if jnp.shape(values) != needed:
            kind = "scalar" if parity == SCALAR else "vector"
            raise ValueError(f"ops.{operator.__name__} takes a {kind} of shape {needed}, got shape {jnp.shape(values)}")
        return self._grid.interior(self._ops.values(operator(self._ops.on_cells(values, parity))))
