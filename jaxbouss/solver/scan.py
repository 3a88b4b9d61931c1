"""A whole run as nested scans, so that reverse mode's memory grows as the root of the step count.

The outer scan keeps the state at the start of each segment. On the way back, reverse mode runs one
segment again, keeps the results of its costly kernels, and works back through those.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jax.custom_batching import custom_vmap
from jaxtyping import Array, Bool

Carried = TypeVar("Carried")


class Shape(NamedTuple):
    """Room for a power of four of turns. Runs with the same shape share one compiled program."""

    segments: int
    turns: int

    @classmethod
    def holding(cls, turns: int) -> "Shape":
        half = max(2, ((turns - 1).bit_length() + 1) // 2)
        return cls(2 ** (half + 2), 2 ** (half - 2))


def nested_scan(
    turn: Callable[[Carried], Carried],
    active: Callable[[Carried], Bool[Array, ""]],
    start: Carried,
    shape: Shape,
    keeps: bool,
) -> Carried:
    """Apply `turn` until not `active`, and on to the end of that segment: spare turns must be harmless.

    Unless it `keeps` the costly kernels' results, which in a basin would fill the memory, it runs each step once more.
    """

    def repeat(function: Callable[[Carried], Carried], count: int, policy: Any) -> Callable[[Carried], Carried]:
        function = jax.checkpoint(function, prevent_cse=False, policy=policy)
        return lambda carried: lax.scan(lambda c, _: (function(c), None), carried, length=count)[0]

    segment = repeat(turn, shape.turns, _worth_keeping if keeps else None)
    return repeat(lambda c: lax.cond(anywhere(active(c)), segment, lambda c: c, c), shape.segments, None)(start)


def _worth_keeping(primitive: Any, *operands: Any, **params: Any) -> bool:
    """Real results only: `jax.checkpoint` cannot save complex ones."""
    if primitive.name == "kernel_boundary":
        return params["active"] and operands[0].dtype.kind == "f"
    if primitive.name == "fft":
        return params["fft_type"] == lax.FftType.IRFFT
    return primitive.name == "custom_linear_solve"


@custom_vmap
def anywhere(flag: Bool[Array, "..."]) -> Bool[Array, ""]:
    """Whether the flag is set in any member of a batch. A batched `cond` would run both branches."""
    return jnp.any(flag)


@anywhere.def_vmap
def _(size: int, batched: list[bool], flag: Bool[Array, "..."]) -> tuple[Bool[Array, ""], bool]:
    return anywhere(flag), False
