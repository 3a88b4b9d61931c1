"""The run's own frame, in which x counts from the flume's left end and ζ from still level.

Origins are taken away before JAX can round anything to float32, so results do not depend on them.
"""

import equinox as eqx
import jax
import numpy as np
from jax.core import Tracer

from jaxbouss.checks import Number, concrete
from jaxbouss.domain.flume import Flume
from jaxbouss.domain.state import Cells, Scalar, State
from jaxbouss.schemes.equations import Physics, Source


def raised(state: State, level: Number) -> State:
    level = level.astype(state.zeta.dtype) if isinstance(level, jax.Array | np.ndarray) else level
    return state._replace(zeta=state.zeta + level)


def shifted(x: Number, origin: float) -> Number:
    """Positions with the origin put back, in float64 unless they are traced."""
    return x + origin if isinstance(x, Tracer) else np.asarray(x, float) + origin


def is_remote(flume: Flume) -> bool:
    return bool(concrete(flume.remote))


def local_physics(physics: Physics, flume: Flume) -> Physics:
    """With a source that takes the run's frame, and hands the user's own to theirs."""
    if physics.source is None:
        return physics
    remote, numbers = is_remote(flume), (flume.x[0], flume.dx)
    # Plain numbers are compiled in. That is the only way to keep their digits while float64 is off.
    plain = remote and not jax.config.read("jax_enable_x64")
    origin, dx = numbers if plain else map(as_array, numbers)
    return physics._replace(source=_Placed(physics.source, origin, dx, as_array(flume.level), remote))


def as_array(leaf: Number) -> Number:
    """A plain number as an array, so that `filter_jit` does not compile again for a new value."""
    return np.asarray(leaf) if isinstance(leaf, int | float) else leaf


class _Placed(eqx.Module):
    source: Source
    origin: Number
    dx: Number
    level: Number
    remote: bool = eqx.field(static=True)

    def __call__(self, t: Scalar, x: Cells, zeta: Cells, v: Cells) -> tuple[Number, Number]:
        centres = self.origin + self.dx * (np.arange(len(x)) + 0.5)
        return self.source(t, centres if self.remote else centres.astype(x.dtype), *raised(State(zeta, v), self.level))
