"""A model with its friction and source terms, bound to a scheme's operators."""

from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxbouss.checks import Number
from jaxbouss.domain.flume import Flume
from jaxbouss.domain.grid import SCALAR, VECTOR
from jaxbouss.domain.state import Cells, Scalar
from jaxbouss.models.base import Model
from jaxbouss.models.breaking import Breaking
from jaxbouss.models.friction import BedFriction, Friction
from jaxbouss.operators.base import Field, Operators

# source(t, x, zeta, v) gives what to add to ζ_t and to v_t, all as values at the cell centres x.
Source = Callable[[Scalar, Cells, Cells, Cells], tuple[Number, Number]]


class Physics(NamedTuple):
    model: Model
    friction: tuple[Friction, ...] = ()
    source: Source | None = None
    breaking: Breaking | None = None

    def coastal(self, flume: Flume) -> bool:
        """Whether it needs the step that conserves momentum."""
        return flume.shoreline or self.breaking is not None


class Equations(eqx.Module):
    model: Model
    prepared: Any
    friction: tuple[tuple[Friction, Any], ...]
    source: Source | None

    def __init__(self, physics: Physics, ops: Operators) -> None:
        dtype = ops.grid.dx.dtype
        self.model, friction = jax.tree.map(lambda leaf: jnp.asarray(leaf, dtype), physics[:2])
        self.prepared = self.model.prepare(ops)
        self.friction = tuple((term, term.prepare(ops, self.model)) for term in friction)
        self.source = physics.source

    def drag(self, ops: Operators, zeta: Field, v: Field, local: bool = True) -> list[Field]:
        """Each friction's term in v_t; unless `local`, only of those that have no `resistance`."""
        terms = [each for each in self.friction if local or not isinstance(each[0], BedFriction)]
        return [term.acceleration(ops, prepared, zeta, v) for term, prepared in terms]

    def resistance(self, ops: Operators, h: Field) -> Field:
        return sum(term.resistance(ops, h) for term, _ in self.friction if isinstance(term, BedFriction))

    def forcing(self, ops: Operators, t: Scalar, zeta: Field, v: Field) -> tuple[Field, Field]:
        """The source's terms in ζ_t and v_t. It sees and acts on the flume alone, not the zones."""
        assert self.source is not None
        grid = ops.grid
        x = grid.crop(grid.centres)
        rates = self.source(t, x, grid.crop(ops.values(zeta)), grid.crop(ops.values(v)))
        is_pair = isinstance(rates, tuple | list) and len(rates) == 2
        if not is_pair or any(jnp.shape(rate) not in ((), x.shape) for rate in rates):
            raise ValueError(
                f"source(t, x, zeta, v) must return the pair (zeta_t, v_t), each a number or of shape "
                f"{x.shape}; it returned shapes {jax.tree.map(jnp.shape, rates)}"
            )

        def widen(rate: Number) -> Array:
            return jnp.pad(jnp.broadcast_to(jnp.asarray(rate, x.dtype), x.shape), grid.margins)

        return ops.field(widen(rates[0]), SCALAR), ops.field(widen(rates[1]), VECTOR)
