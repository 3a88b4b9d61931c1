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
_FEW_TURNS = 4**5


class Shape(NamedTuple):
    """Room for a power of four of turns. Runs with the same shape share one compiled program."""

    segments: int
    turns: int
    keeps: bool  # the costly kernels' results. In a basin they would fill the memory, so each step runs once more.

    @classmethod
    def holding(cls, turns: int, keeps: bool) -> "Shape":
        # Segments are short, since a run ends with the rest of one, and a turn that keeps is larger than a state.
        half = max(2, ((turns - 1).bit_length() + 1) // 2)
        shorter = 2 if keeps or turns <= _FEW_TURNS else 1
        return cls(2 ** (half + shorter), 2 ** (half - shorter), keeps)


def nested_scan(
    turn: Callable[[Carried], Carried],
    active: Callable[[Carried], Bool[Array, ""]],
    start: Carried,
    shape: Shape,
) -> Carried:
    """Apply `turn` until not `active`, and on to the end of that segment: spare turns must be harmless."""

    def repeat(function: Callable[[Carried], Carried], count: int, policy: Any) -> Callable[[Carried], Carried]:
        function = jax.checkpoint(function, prevent_cse=False, policy=policy)
        return lambda carried: lax.scan(lambda c, _: (function(c), None), carried, length=count)[0]

    segment = repeat(turn, shape.turns, _worth_keeping if shape.keeps else None)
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
