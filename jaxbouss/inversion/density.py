"""A fit's posterior as a function that any sampler can take."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxbouss.inversion.forward import Runs
from jaxbouss.inversion.objective import Objective
from jaxbouss.inversion.posterior import Posterior, triangle


class Density(NamedTuple):
    """The posterior of a vector of free numbers, scaled so that it is about a unit Gaussian.

    Attributes:
        log_density: a pure JAX function of that vector, up to a constant. It is −∞ where the run fails.
        start: the vector of the best fit, which is all zeros.
        values: turns vectors, one in each row, into samples of each of the fit's estimates.
    """

    log_density: Callable[[Float[Array, " numbers"]], Float[Array, ""]]
    start: Float[Array, " numbers"]
    values: Callable[[Float[Array, "samples numbers"]], dict[str, np.ndarray]]


def density_of(runs: Runs, objective: Objective, posterior: Posterior) -> Density:
    """The errors and the prior's weights stay as the fit has estimated them."""
    forward = runs.forward(objective.errors.observations, float(runs.problem.t1))
    white = np.eye(posterior.dimension)
    factor = triangle(posterior.coloured(white).T).T  # a square root of the covariance

    def log_density(vector: Array) -> Array:
        z = jnp.matmul(factor, vector, precision="highest") + posterior.z
        predicted, status = forward.predict(z)
        cost = objective.cost(z, jnp.where(status.ok, predicted, 0.0))
        return jnp.where(status.ok, -cost / 2, -jnp.inf)

    def values(vectors: Array) -> dict[str, np.ndarray]:
        if np.ndim(vectors) != 2 or np.shape(vectors)[1] != len(factor):
            raise ValueError(f"values takes an array (samples, {len(factor)}), got shape {np.shape(vectors)}")
        return forward.placing.values(posterior.z[None] + np.asarray(vectors) @ factor.T)

    return Density(log_density, jnp.zeros(len(factor)), values)
