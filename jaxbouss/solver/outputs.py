"""Outputs at the times asked for, collected in memory that does not depend on the step count."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxbouss.checks import Checked, Number, Requirement, finite, real
from jaxbouss.domain.state import Scalar


def as_list(values: Number) -> Number:
    """A single number as an array of one; an array as it is."""
    values = real(values)
    return values * np.ones(1) if np.ndim(values) == 0 else values


class Gauges(Checked):
    """Wave gauges at the positions `x`, and in a basin `y`, all read at the times `t`. A dry one reads the bed.

    With `velocity` they read v too. With `shoreline`, in a flume, the water's edge is followed at the same times, and
    `x` may be empty.
    """

    x: Float[Any, " gauges"] = eqx.field(converter=as_list)
    t: Float[Any, " times"] = eqx.field(converter=as_list)
    y: Float[Any, " gauges"] | None = eqx.field(
        default=None, converter=lambda y: y if y is None else as_list(y), kw_only=True
    )
    velocity: bool = eqx.field(default=False, static=True, kw_only=True)
    shoreline: bool = eqx.field(default=False, static=True, kw_only=True)

    @property
    def positions(self) -> tuple[Number, ...]:
        return (self.x,) if self.y is None else (self.x, self.y)

    @property
    def columns(self) -> int:
        return len(self.x) * (1 + self.velocity * len(self.positions)) + 2 * self.shoreline

    def requirements(self) -> Iterator[Requirement]:
        yield finite(self.x), "a gauge's position x is NaN or infinite"
        if self.y is not None:
            yield np.shape(self.y) == np.shape(self.x), "the gauges need one y for each x"
            yield finite(self.y), "a gauge's position y is NaN or infinite"
        yield finite(self.t), "a gauge time t is NaN or infinite"


class Window(NamedTuple):
    """The gauges' last four readings, through which a cubic gives their values in between.

    Until there are four, the missing ones have negative times.
    """

    t: Float[Array, "4"]
    values: Float[Array, "4 gauges"]

    @classmethod
    def open(cls, values: Float[Array, " gauges"]) -> "Window":
        return cls(jnp.array([-3e-30, -2e-30, -1e-30, 0.0], float), jnp.stack([values] * 4))

    def push(self, t: Scalar, values: Float[Array, " gauges"]) -> "Window":
        # A reading on the heels of the last one replaces it, or the cubic would magnify their errors.
        new = t - self.t[3] > 1e-2 * (self.t[3] - self.t[2])
        earlier = jax.tree.map(lambda old: jnp.where(new, old[1:], old[:3]), self)
        return Window(jnp.append(earlier.t, t), jnp.vstack([earlier.values, values[None]]))

    @property
    def since(self) -> Scalar:
        """From this time until `until`, no other window of the run is better centred."""
        return jnp.where(self.t[0] > 0, self.t[1], -jnp.inf)

    @property
    def until(self) -> Scalar:
        return jnp.where(self.t[0] >= 0, self.t[2], -jnp.inf)

    def at(self, t: Scalar) -> Float[Array, " gauges"]:
        known = self.t >= 0
        used = known[None] & known[:, None] & ~np.eye(4, dtype=bool)
        gaps = jnp.where(used, self.t[:, None] - self.t[None], 1.0)
        weights = jnp.where(known, jnp.prod(jnp.where(used, (t - self.t)[None] / gaps, 1.0), axis=1), 0.0)
        return jnp.sum(weights.astype(self.values.dtype)[:, None] * self.values, axis=0)


class Recorder(NamedTuple):
    """Keeps, for each of some sorted times, the last item that was offered at or before it."""

    times: Float[Array, " times"]
    items: Any  # a PyTree with one row for each time, and one more for the items past them all
    written: Bool[Array, " times+1"]

    @classmethod
    def open(cls, times: Float[Array, " times"], item: Any) -> "Recorder":
        rows = len(times) + 1
        return cls(times, jax.tree.map(lambda leaf: lax.broadcast(leaf, (rows,)), item), jnp.arange(rows) == 0)

    def offer(self, t: Scalar, item: Any) -> Self:
        # The item goes to the next time due. Later ones overwrite it until that time has passed.
        # On a GPU, a search that loops would cost the host a launch for each of its turns.
        row = jnp.searchsorted(lax.stop_gradient(self.times), lax.stop_gradient(t), method="scan_unrolled")

        def write(rows: Array, leaf: Array) -> Array:
            return lax.dynamic_update_index_in_dim(rows, leaf, row, 0, allow_negative_indices=False)

        return self._replace(items=jax.tree.map(write, self.items, item), written=write(self.written, jnp.array(True)))

    def kept(self) -> Any:
        """One item for each time. Times that fell between the same two offers share one."""
        rows = lax.cummax(jnp.where(self.written, jnp.arange(len(self.written)), 0))[:-1]
        return jax.tree.map(lambda leaf: leaf[rows], self.items)
