"""Running on a mesh of devices, whose axes JAX makes part of each array's type."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.sharding import PartitionSpec, auto_axes, get_abstract_mesh, use_abstract_mesh

Function = TypeVar("Function", bound=Callable[..., Any])
Tree = TypeVar("Tree")


def varying(tree: Tree, *others: Any) -> Tree:
    """Within `shard_map`, arrays typed to vary between devices as any of them, or of the others, does.

    A loop's start must have the type of its later values, though it is often a constant.
    """
    if not get_abstract_mesh().manual_axes:
        return tree
    arrays = [leaf for leaf in jax.tree.leaves((tree, others)) if isinstance(leaf, jax.Array)]
    axes = {axis for array in arrays for axis in _varies_over(array)}

    def widened(leaf: Any) -> Any:
        missing = tuple(sorted(axes - _varies_over(leaf))) if eqx.is_array(leaf) else ()
        return jax.lax.pcast(jnp.asarray(leaf), missing, to="varying") if missing else leaf

    return jax.tree.map(widened, tree)


def _varies_over(array: Any) -> frozenset[Any]:
    return jax.typeof(array).manual_axis_type.varying


def gathered(tree: Tree) -> Tree:
    """Whole on every device."""
    return jax.lax.with_sharding_constraint(tree, PartitionSpec()) if get_abstract_mesh().auto_axes else tree


def on_any_mesh(function: Function) -> Function:
    """Leave the layout within this function to the compiler. Its results are replicated, batch axes aside."""

    @eqx.filter_jit
    def automatic(mesh: Any, *args: Any) -> Any:
        arrays, rest = eqx.partition(args, eqx.is_array)
        static = []

        def on_arrays(arrays: Any) -> Any:
            results, others = eqx.partition(function(*eqx.combine(arrays, rest)), eqx.is_array)
            static.append(others)
            return results

        with use_abstract_mesh(mesh):
            results = auto_axes(on_arrays, axes=mesh.explicit_axes, out_sharding=PartitionSpec())(arrays)
        return eqx.combine(results, static[0])

    @functools.wraps(function)
    def call(*args: Any) -> Any:
        meshes = [jax.typeof(leaf).sharding.mesh for leaf in jax.tree.leaves(args) if isinstance(leaf, jax.Array)]
        mesh = next((each for each in (get_abstract_mesh(), *meshes) if each.explicit_axes), None)
        return function(*varying(args)) if mesh is None else automatic(mesh, *varying(args))

    return cast(Function, call)
