"""Elementwise functions whose derivatives stay finite where the water is at rest."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array


def safe_root(square: Array) -> Array:
    """The real part of the square root. Its derivatives are zero near zero, where the second would overflow."""
    small = square <= jnp.finfo(square.dtype).tiny ** 0.5
    plain = lax.stop_gradient(jnp.sqrt(jnp.maximum(lax.stop_gradient(square), 0.0)))
    return jnp.where(small, plain, jnp.sqrt(jnp.where(small, 1.0, square)))
