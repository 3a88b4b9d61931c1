"""Finding which of the user's terms has made a run fail."""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbouss.checks import with_fields
from jaxbouss.domain.state import State, squeezed, stacked
from jaxbouss.models.terms import SourceTerm
from jaxbouss.solver.likely_causes import TERM_FAULTS
from jaxbouss.solver.origins import raised
from jaxbouss.solver.problem import Problem
from jaxbouss.solver.status import LikelyCause
from jaxbouss.solver.warnings.brief_sources import ForcedRates

_ITERATIONS, _STABLE = 20, 2.0  # The midpoint rule is stable while the fastest rate times the step is under this.


def culprits(problem: Problem) -> Iterator[LikelyCause]:
    """Yield each term that gives no number at the start of the run, or is too stiff there for its steps."""
    if (forcing := problem.physics.forcing) is None:
        return
    start, dt = raised(problem.state, -problem.domain.level), float(problem.t1 - problem.t0) / problem.steps
    for term in forcing.terms:
        name = "The source" if isinstance(term, SourceTerm) else f"The term {type(term).__name__}"
        forced = ForcedRates(with_fields(forcing, terms=(term,)), problem.scheme, problem.domain)
        rates, fastest = _fastest_rate(forced, jnp.asarray(problem.t0, float), start)
        if not np.isfinite(rates).all():
            yield LikelyCause(TERM_FAULTS, f"{name} gives NaN or infinity for the initial state: check its formula")
        elif fastest * dt > _STABLE:
            steps = int(min(1.2 * problem.steps * fastest * dt / _STABLE, 1e18))
            advice = f"{name} is too stiff: it changes the water within {1 / fastest:.2g}, and a step lasts {dt:.2g}"
            yield LikelyCause(TERM_FAULTS, f"{advice}. Pass steps={steps} or more, or weaken it")


def _fastest_rate(forced: ForcedRates, t: Array, state: State) -> tuple[Array, float]:
    """Return the rates, and the size of their Jacobian's greatest eigenvalue, by power iteration.

    It takes differences, since a term need not have derivatives.
    """
    water = jnp.concatenate([state.zeta[None], stacked(state.v, state.zeta)])
    rates_of = jax.jit(lambda water: forced(t, State(water[0], squeezed(water[1:]))))
    rates, nudge = rates_of(water), jnp.finfo(water.dtype).eps ** 0.5 * (jnp.abs(water).max() or 1.0)
    vector, growths = jnp.asarray(np.random.default_rng(0).normal(size=rates.shape), rates.dtype), []
    for _ in range(_ITERATIONS):
        vector = (rates_of(water + nudge * vector / (jnp.abs(vector).max() or 1.0)) - rates) / nudge
        growths.append(float(jnp.abs(vector).max()))
    return rates, float(np.sqrt(growths[-1] * growths[-2]))
