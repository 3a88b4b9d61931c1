"""The run's own frame, in which positions count from the domain's low ends and ζ from still level.

Origins are taken away before JAX can round anything to float32, so results do not depend on them.
"""

from typing import Any

import equinox as eqx
import jax
import numpy as np
from jax.core import Tracer

from jaxbouss.checks import Number, concrete, numpy_for
from jaxbouss.domain.base import Domain
from jaxbouss.domain.span import Span
from jaxbouss.domain.state import Cells, Scalar, State
from jaxbouss.schemes.equations import Physics, Source


def raised(state: Any, level: Number) -> Any:
    level = level.astype(state.zeta.dtype) if isinstance(level, jax.Array | np.ndarray) else level
    return state._replace(zeta=state.zeta + level)


def shifted(x: Number, origin: Number) -> Number:
    """Positions with the origin put back, in float64 unless they are traced."""
    return x + origin if isinstance(x, Tracer) else np.asarray(x, float) + origin


def is_remote(flume: Domain) -> bool:
    return any(concrete(span.remote) for span in flume.spans)


def origins(flume: Domain) -> tuple[Number, ...]:
    return tuple(as_array(span.low) for span in flume.spans)


def local_physics(physics: Physics, flume: Domain) -> Physics:
    """With a source that takes the run's frame, and hands the user's own to theirs."""
    if physics.source is None:
        return physics
    remote, extents = is_remote(flume), [(span.low, span.high) for span in flume.spans]
    # Plain numbers are compiled in. That is the only way to keep their digits while float64 is off.
    plain = remote and not jax.config.read("jax_enable_x64")
    extents = extents if plain else jax.tree.map(as_array, extents)
    return physics._replace(source=_Placed(physics.source, extents, as_array(flume.level), remote))


def as_array(leaf: Number) -> Number:
    """A plain number as an array, so that `filter_jit` does not compile again for a new value."""
    return np.asarray(leaf) if isinstance(leaf, int | float) else leaf


class _Placed(eqx.Module):
    source: Source
    extents: list[tuple[Number, Number]]
    level: Number
    remote: bool = eqx.field(static=True)

    def __call__(self, t: Scalar, zeta: Cells, v: Cells) -> tuple[Number, Number]:
        lines = [Span(*ends, cells).centres for ends, cells in zip(self.extents, zeta.shape[::-1], strict=True)]
        centres = [each if self.remote else each.astype(zeta.dtype) for each in numpy_for(*lines).meshgrid(*lines)]
        return self.source(t, *centres, *raised(State(zeta, v), self.level))
