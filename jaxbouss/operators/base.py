"""What a scheme supplies so that a model can state its equations."""

import abc
import copy
from collections.abc import Callable
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxbouss.checks import Number
from jaxbouss.domain.grid import Grid, Lattice, Parity

# A function of position in the scheme's own representation. Fields and numbers combine by + − * / **.
Field = Any
Operator = Callable[[Field], Field]


class Calculus(eqx.Module):
    """What one scheme offers on one grid, in one dimension or two. A model that needs no more runs in both.

    `grad` takes a scalar such as ζ to a vector, and `div` takes a vector back. Vectors add, and scale by scalars.
    Inverses act on vectors. The velocity v goes only into `hydrostatic`, `stretching` and `curvature`.
    """

    grid: eqx.AbstractVar[Lattice]
    depth: eqx.AbstractVar[Number]  # at the nodes; a single number on a flat bed
    outcomes: list[Bool[Array, ""]] = eqx.field(default_factory=list, kw_only=True)

    @property
    def constants(self) -> tuple[Number, Number, Number]:
        """g, d and ε."""
        return self.grid.gravity, self.depth, self.grid.epsilon

    @abc.abstractmethod
    def grad(self, scalar: Field) -> Field: ...

    @abc.abstractmethod
    def div(self, vector: Field) -> Field: ...

    @abc.abstractmethod
    def grad_div(self, vector: Field) -> Field: ...

    @abc.abstractmethod
    def hydrostatic(self, zeta: Field, v: Field) -> Field:
        """g ∇ζ + ε v·∇v."""

    @abc.abstractmethod
    def stretching(self, v: Field) -> Field:
        """S, which is vₓ² in one dimension, and uₓ² + v_y² + uₓ v_y + u_y vₓ for the velocity (u, v) in two."""

    @abc.abstractmethod
    def curvature(self, scalar: Field) -> Operator:
        """The map from v to v·(v·∇)∇ of this scalar. It is a PyTree."""

    @abc.abstractmethod
    def T(self, vector: Field) -> Field:
        """−(ε d²/3) ∇∇· on a flat bed, and Peregrine's operator on a varying one."""

    def T_squared(self, vector: Field, t_vector: Field) -> Field:
        """T² of a vector, given T of it too."""
        return self.T(t_vector)

    def capped(self, zeta: Field) -> Field:
        """ζ for a term that makes short waves grow on high water. A scheme that must survive that bounds it."""
        return zeta

    @abc.abstractmethod
    def inverse(self, a: Number, b: Number | None = None) -> Operator:
        """The inverse of 1 + aT, or of (1 + aT)(1 + bT), factorised now. It is a PyTree."""

    @abc.abstractmethod
    def inverse_at(self, h: Field, a: Number, slope: Field | None) -> Operator:
        """The inverse of h (1 + aT), with the T of Green and Naghdi for water h deep. `slope` is ∇d, unless zero."""

    @abc.abstractmethod
    def values(self, field: Field) -> Array:
        """The field at the centres of the grid's cells."""

    def field(self, values: Array, parity: Parity) -> Field:
        """The opposite of `values`."""
        return values

    def watched(self) -> Self:
        """A copy that notes whether its iterations converge, for use within one trace."""
        watched = copy.copy(self)
        object.__setattr__(watched, "outcomes", [])
        return watched

    def converged(self) -> Bool[Array, ""]:
        return jnp.all(jnp.array([True, *self.outcomes]))


class Operators(Calculus):
    """The calculus of one dimension. `grad` and `div` are both ∂ₓ, and differ in how a wall mirrors their fields."""

    grid: eqx.AbstractVar[Grid]

    @abc.abstractmethod
    def div_grad(self, scalar: Field) -> Field: ...

    @abc.abstractmethod
    def multiplier(self, symbol: Callable[[Array], Array]) -> Operator:
        """The operator that scales a vector's mode of wavenumber k ≥ 0 by symbol(k). It is a PyTree."""

    @abc.abstractmethod
    def helmholtz(self, q: Field) -> Operator:
        """The inverse of q − ∂ₓ² on vectors, for a scalar field q that keeps it positive definite."""

    @abc.abstractmethod
    def iterate(self, apply: Operator, rhs: Field, *, guess: Operator, symmetric: bool) -> Field:
        """Solve apply(u) = rhs by iteration, where `guess` is an approximate inverse."""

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
