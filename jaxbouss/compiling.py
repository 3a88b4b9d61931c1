"""Steering the compiler: `jit` with the options that suit a long chain of kernels, and values that it must not fold."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import equinox as eqx
import jax
from jax.extend.core import Primitive, get_opaque_trace_state
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

Function = TypeVar("Function", bound=Callable[..., Any])

# A kernel here lasts microseconds, so sharing it between threads costs more than it saves.
CPU_OPTIONS = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner", "xla_cpu_prefer_vector_width": 512}

with jax.ensure_compile_time_eval():
    _UNTRACED = get_opaque_trace_state()


def tuned_jit(function: Function) -> Function:
    """Like `eqx.filter_jit`. JAX takes compiler options from a `jit` only if nothing transforms it."""
    options: dict[str, Any] = {"compiler_options": CPU_OPTIONS}
    nested, outermost = eqx.filter_jit(function), eqx.filter_jit(function, **options)

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        return (outermost if get_opaque_trace_state() == _UNTRACED else nested)(*args)

    return cast(Function, call)


def opaque(array: Array) -> Array:
    """The same array, from which XLA computes nothing while it compiles. It does that slowly, cell by cell."""
    return _opaque_p.bind(array)


# JAX's own barrier promises no rules for derivatives or batches.
_opaque_p = Primitive("opaque")
_opaque_p.def_impl(lambda array: array)
_opaque_p.def_abstract_eval(lambda array: array)
mlir.register_lowering(_opaque_p, mlir.lower_fun(jax.lax.optimization_barrier, multiple_results=False))
ad.defjvp(_opaque_p, lambda tangent, _: tangent)
batching.defvectorized(_opaque_p)
