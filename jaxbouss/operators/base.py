"""The operators that a scheme supplies, so that a model can state its equations once for all schemes."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from jaxbouss.checks import Number
from jaxbouss.devices.halo import SCALAR, VECTOR, Parity
from jaxbouss.domain.grid import Axis, Grid
from jaxbouss.domain.state import Vectors, squeezed

# A field is a function of position, in the scheme's own representation. Fields combine with each other, with numbers
# and with arrays of one value for each cell, by + − * / ** and abs.
Field = Any
Operator = Callable[[Field], Field]


class Arithmetic:
    """A mixin that gives the whole of that arithmetic to a kind of field that defines +, * and **."""

    __array_ufunc__ = None  # so that NumPy leaves array * field to the field

    __add__: Any
    __mul__: Any
    __pow__: Any

    def __radd__(self, other: Field) -> Field:
        return self + other

    def __rmul__(self, other: Field) -> Field:
        return self * other

    def __pos__(self) -> Field:
        return self

    def __neg__(self) -> Field:
        return self * -1.0

    def __sub__(self, other: Field) -> Field:
        return self + -other

    def __rsub__(self, other: Field) -> Field:
        return -self + other

    def __truediv__(self, other: Field) -> Field:
        return self * (1.0 / other)

    def __rtruediv__(self, other: Field) -> Field:
        return self**-1 * other


class Calculus(eqx.Module):
    """The operators that a scheme offers in one dimension or two. A model that needs no others runs in both.

    `grad` takes a scalar such as ζ to a vector, and `div` takes a vector back. Vectors add, and scale by scalars.
    Inverses act on vectors.
    """

    grid: eqx.AbstractVar[Grid]
    depth: eqx.AbstractVar[Number]  # at the cell centres; a single number on a flat bed

    # Inverses that are polynomials cannot undo a T², so such operators ask a model to do without one.
    eliminates_T_squared: ClassVar[bool] = False
    # Operators for a surf zone ask a model for nonlinear terms that are gradients, and so drive no current.
    keeps_circulation: ClassVar[bool] = False

    @property
    def constants(self) -> tuple[Number, Number, Number]:
        """The acceleration of gravity g, the still depth d, and the scaling parameter ε."""
        return self.grid.gravity, self.depth, self.grid.epsilon

    @abc.abstractmethod
    def grad(self, scalar: Field) -> Field: ...

    @abc.abstractmethod
    def div(self, vector: Field) -> Field: ...

    @abc.abstractmethod
    def grad_div(self, vector: Field) -> Field: ...

    @abc.abstractmethod
    def div_grad(self, scalar: Field) -> Field: ...

    @abc.abstractmethod
    def laplacian(self, v: Field) -> Field:
        """Return ∇² of each component of the velocity."""

    @abc.abstractmethod
    def magnitude(self, v: Field) -> Field:
        """Return the length of the velocity, which is a scalar."""

    def square(self, vector: Field) -> Field:
        """Return the square of a vector's length."""
        return self.magnitude(vector) ** 2

    @abc.abstractmethod
    def hydrostatic(self, zeta: Field, v: Field) -> Field:
        """Return g ∇ζ + ε v·∇v."""

    @abc.abstractmethod
    def stretching(self, v: Field) -> Field:
        """Return S, which is vₓ² in one dimension, and uₓ² + v_y² + uₓ v_y + u_y vₓ for a velocity (u, v) in two."""

    @abc.abstractmethod
    def curvature(self, scalar: Field) -> Operator:
        """Return the map from v to v·(v·∇)∇ of this scalar. It is a PyTree."""

    @abc.abstractmethod
    def T(self, vector: Field) -> Field:
        """Apply −(ε d²/3) ∇∇· on a flat bed, and Peregrine's operator on a varying one."""

    def T_squared(self, vector: Field, t_vector: Field) -> Field:
        """Return T² of a vector, given T of that vector too."""
        return self.T(t_vector)

    def capped(self, zeta: Field) -> Field:
        """Return ζ for a term that makes short waves grow on high water. A scheme that must survive that bounds it."""
        return zeta

    @abc.abstractmethod
    def inverse(self, a: Number, b: Number | None = None) -> Operator:
        """Return the inverse of 1 + aT, or of (1 + aT)(1 + bT), factorised now. It is a PyTree."""

    @abc.abstractmethod
    def inverse_at(self, h: Field, a: Number, slope: Field | None) -> Operator:
        """Return the inverse of h (1 + aT), with the T of Green and Naghdi for water h deep. `slope` is any ∇d."""

    def values(self, field: Field) -> Array:
        """Return a field's values at the centres of the grid's cells."""
        return field

    def field(self, values: Array, parity: Parity = SCALAR) -> Field:
        """Make a field of its values at the centres of the grid's cells."""
        return values

    def vector(self, v: Vectors) -> Field:
        """Make a vector field of its components' values."""
        return self.field(squeezed(v), VECTOR)

    def components(self, vector: Field) -> Vectors:
        return self.values(vector).reshape(-1, *self.grid.shape)

    def on_cells(self, values: Array, parity: Parity = SCALAR) -> Field:
        """Make a field of an array on the domain's own cells, such as a map. Its edges are continued into the zones."""
        return self.field(self.grid.widen(jnp.asarray(values, self.grid.dtype)), parity)


class Operators(Calculus):
    """The calculus of one dimension. `grad` and `div` are both ∂ₓ, and differ in how a wall mirrors their fields."""

    @property
    def axis(self) -> Axis:
        return self.grid.axes[0]

    @abc.abstractmethod
    def multiplier(self, symbol: Callable[[Array], Array]) -> Operator:
        """Return the operator that scales a vector's mode of wavenumber k ≥ 0 by symbol(k). It is a PyTree."""

    @abc.abstractmethod
    def helmholtz(self, q: Field) -> Operator:
        """Return the inverse of q − ∂ₓ² on vectors, for a scalar field q that keeps it positive definite."""

    @abc.abstractmethod
    def iterate(self, apply: Operator, rhs: Field, *, guess: Operator, symmetric: bool) -> Field:
        """Solve apply(u) = rhs by iteration, where `guess` is an approximate inverse."""

    def laplacian(self, v: Field) -> Field:
        return self.grad_div(v)

    def magnitude(self, v: Field) -> Field:
        return abs(v)

    def hydrostatic(self, zeta: Field, v: Field) -> Field:
        return self.grad(self.grid.gravity * zeta + self.grid.epsilon / 2 * v**2)

    def stretching(self, v: Field) -> Field:
        return self.div(v) ** 2

    def curvature(self, scalar: Field) -> Operator:
        return _Curvature(self.div_grad(scalar))

    def inverse_at(self, h: Field, a: Number, slope: Field | None) -> Operator:
        # With y = s u and s = h√h, h (1 + aT) u = r becomes (q − ∂ₓ²) y = weight · r / s.
        s, weight = h * h**0.5, 3 / (a * self.grid.epsilon)
        q = weight / h**2 + self.div_grad(s) / s
        if slope is not None:
            q += 3 * (h * slope**2 - self.div(h**2 * slope) / 2) / h**3
        solve = self.helmholtz(q)
        return lambda rhs: solve(weight * rhs / s) / s


class _Curvature(eqx.Module):
    second_derivative: Field

    def __call__(self, v: Field) -> Field:
        return v**2 * self.second_derivative
