"""The terms that users write, bound to their domain.

A run counts positions from the domain's low ends and ζ from still level, and its grid has zones. A user's term sees
none of that: it gets the user's own positions and datum, and the domain's own cells.
"""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxbouss.checks import Number, as_array
from jaxbouss.domain.base import Domain
from jaxbouss.domain.centres import Centres
from jaxbouss.domain.grid import Grid
from jaxbouss.domain.state import Scalar, State, squeezed, vector_shape
from jaxbouss.models.terms import Source, SourceTerm, Term, TermOperators
from jaxbouss.operators.base import Calculus


class Forcing(eqx.Module):
    terms: tuple[Term, ...]
    centres: Centres
    level: Number

    def __init__(self, terms: tuple[Term, ...], source: Source | None, domain: Domain) -> None:
        # As arrays, a term's numbers can change without compiling. A source is compiled as it stands.
        terms = jax.tree.map(lambda leaf: np.asarray(leaf) if isinstance(leaf, float) else leaf, terms)
        self.terms = terms if source is None else (*terms, SourceTerm(source))
        self.level, self.centres = as_array(domain.level), Centres(domain)

    def __call__(self, ops: Calculus, grid: Grid, t: Scalar, state: State) -> State:
        """Sum the terms' rates on the domain's own cells. In the state and in the rates, v has its leading axis."""
        shape, dtype = state.zeta.shape, state.zeta.dtype
        own_ops = TermOperators(ops, grid, jnp.asarray(self.level, dtype), self.centres(dtype))
        own_state = State(state.zeta + jnp.asarray(self.level, dtype), squeezed(state.v))
        rates = [_checked(term, term.rate(own_ops, t, own_state), shape, dtype) for term in self.terms]
        return jax.tree.map(lambda first, *others: sum(others, first), *rates)


def _checked(term: Term, rates: Any, shape: tuple[int, ...], dtype: Any) -> State:
    is_pair = isinstance(rates, tuple | list) and len(rates) == 2
    parts = [rates[0], *_components(rates[1], shape)] if is_pair else []
    if len(parts) != 1 + len(shape) or any(jnp.shape(part) not in ((), shape) for part in parts):
        name = "the source" if isinstance(term, SourceTerm) else f"{type(term).__name__}.rate"
        raise ValueError(
            f"{name} must return the pair (zeta_t, v_t), of shapes {shape} and {vector_shape(shape)}. A number may "
            f"stand for a field, with v_t a pair of those in a basin; it returned {jax.tree.map(jnp.shape, rates)}"
        )
    zeta_rate, *v_rates = (jnp.broadcast_to(jnp.asarray(part, dtype), shape) for part in parts)
    return State(zeta_rate, jnp.stack(v_rates))


def _components(rate: Any, shape: tuple[int, ...]) -> list[Number]:
    if isinstance(rate, int | float):
        return [rate] * (len(shape) if rate == 0 else 1)
    has_components = isinstance(rate, tuple | list) or jnp.shape(rate) in ((len(shape),), (len(shape), *shape))
    return list(rate) if has_components else [rate]
