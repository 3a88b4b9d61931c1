"""What a scheme supplies so that a model can state its equations."""

import abc
import copy
from collections.abc import Callable
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool

from jaxbouss.checks import Number
from jaxbouss.domain.grid import Grid, Parity

# A function of x in the scheme's own representation. Fields and numbers combine by + − * / **.
Field = Any
Operator = Callable[[Field], Field]


class Operators(eqx.Module):
    """The calculus of one scheme on one grid.

    `grad` and `div` are both ∂ₓ. The first takes a scalar such as ζ and the second a vector such as
    v, which tells a wall how to mirror them. Inverses and multipliers act on vectors.
    """

    grid: eqx.AbstractVar[Grid]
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
    def div_grad(self, scalar: Field) -> Field: ...

    @abc.abstractmethod
    def grad_div(self, vector: Field) -> Field: ...

    @abc.abstractmethod
    def T(self, vector: Field) -> Field:
        """−(ε d²/3) ∂ₓ² on a flat bed, and Peregrine's operator on a varying one."""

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
    def multiplier(self, symbol: Callable[[Array], Array]) -> Operator:
        """The operator that scales the mode of wavenumber k ≥ 0 by symbol(k). It is a PyTree."""

    @abc.abstractmethod
    def helmholtz(self, q: Field) -> Operator:
        """The inverse of q − ∂ₓ², for a scalar field q that keeps it positive definite."""

    @abc.abstractmethod
    def iterate(self, apply: Operator, rhs: Field, *, guess: Operator, symmetric: bool) -> Field:
        """Solve apply(u) = rhs by iteration, where `guess` is an approximate inverse."""

    @abc.abstractmethod
    def values(self, field: Field) -> Array:
        """The field at the centres of the grid's cells."""

    @abc.abstractmethod
    def field(self, values: Array, parity: Parity) -> Field:
        """The opposite of `values`."""

    def watched(self) -> Self:
        """A copy that notes whether its iterations converge, for use within one trace."""
        watched = copy.copy(self)
        object.__setattr__(watched, "outcomes", [])
        return watched

    def converged(self) -> Bool[Array, ""]:
        return jnp.all(jnp.array([True, *self.outcomes]))
