"""Levenberg–Marquardt, and a driver for optax's optimisers. Each yields after every iteration."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array

from jaxbouss.inversion.forward import Forward, Point
from jaxbouss.inversion.objective import Objective


class Iteration(NamedTuple):
    cost: float
    point: Point | None  # the best so far, where the driver has linearised about it


_FIRST_DAMPING = 1 / 30  # of the starting curvature: the first step is nearly Gauss–Newton's
_LEAST_GAIN, _GOOD_GAIN = 0.01, 0.9  # the fall in cost over that predicted, to accept a step and to grow bolder


def levenberg_marquardt(forward: Forward, objective: Objective, start: Point) -> Iterator[Iteration]:
    """In coordinates in which the Hessian starts as the identity, so that the damping has no units."""
    basis, best, damping = objective.whitening(start), start, _FIRST_DAMPING
    residuals, jacobian = objective.residuals(best)
    while True:
        scaled, cost = jacobian @ basis, float(residuals @ residuals)
        step = -np.linalg.solve(scaled.T @ scaled + damping * np.eye(forward.size), scaled.T @ residuals)
        trial, gain = forward.linearise(best.z + basis @ step), 0.0
        if trial.usable:
            found = objective.residuals(trial)
            predicted = cost - np.sum((residuals + scaled @ step) ** 2)
            gain = (cost - found[0] @ found[0]) / max(predicted, np.finfo(float).tiny)
            if gain > _LEAST_GAIN:
                best, (residuals, jacobian) = trial, found
        damping *= 1 / 3.5 if gain > _GOOD_GAIN else 1 if gain > _LEAST_GAIN else 4
        yield Iteration(float(residuals @ residuals), best)


class Descent:
    """Any optax optimiser, on reverse-mode gradients. "lbfgs" is optax's, preconditioned by the Laplace posterior."""

    _CHECK_EVERY = 10  # iterations between the Jacobians that tell whether it has converged

    def __init__(self, forward: Forward, optimiser: Any) -> None:
        self.whitened = optimiser == "lbfgs"
        self.optimiser = optax.with_extra_args_support(optax.lbfgs() if self.whitened else optimiser)

        def cost(y: Array, start: Array, basis: Array, weighting: Any, measured: Array, prior: Array) -> Array:
            z = start + basis @ y
            predicted, status = forward.predict(z)
            rows, columns, values = weighting
            misfit = jax.ops.segment_sum(values * (predicted - measured)[columns], rows, len(rows))
            return jnp.where(status.ok, (jnp.sum(misfit**2) + jnp.sum((prior @ z) ** 2)) / 2, jnp.inf)

        @jax.jit
        def step(y: Array, lead: Array, state: Any, *problem: Any) -> tuple[Array, Array, Array, Any]:
            def value_fn(y: Array) -> Array:
                return cost(y, *problem)

            value, grad = jax.value_and_grad(value_fn)(y)
            # Lookahead moves slow parameters too, which ours lead by some way.
            paired = isinstance(state, optax.LookaheadState)
            parameters: Any = optax.LookaheadParams(y, y - lead) if paired else y
            updates, state = self.optimiser.update(grad, state, parameters, value=value, grad=grad, value_fn=value_fn)
            moved: Any = optax.apply_updates(parameters, updates)
            ahead, lead = (moved.fast, moved.fast - moved.slow) if paired else (moved, lead)
            return jnp.where(jnp.isfinite(grad).all(), value, jnp.inf), ahead, lead, state

        self._step, self._state = step, None

    def __call__(self, forward: Forward, objective: Objective, start: Point) -> Iterator[Iteration]:
        basis = objective.whitening(start) if self.whitened else np.eye(forward.size)
        # Padding gives every objective's weighting one shape, and so one compiled program.
        weighting, room = (objective.weighting / objective.noise_factor).tocoo(), 5 * len(objective.measured)
        entries = [np.pad(each, (0, room - len(each))) for each in (weighting.row, weighting.col, weighting.data)]
        problem = start.z, basis, entries, objective.measured, objective.prior_matrix(forward.size)
        y = good = best = lead = jnp.asarray(np.zeros(forward.size), float)
        # L-BFGS starts afresh in each new basis. Others keep their moments and their place in a schedule.
        if self.whitened or self._state is None:
            self._state = self.optimiser.init(y)
        least, stride = np.inf, 1.0
        for count in itertools.count(1):
            value, ahead, new_lead, state = self._step(y, lead, jax.tree.map(np.asarray, self._state), *problem)
            if np.isfinite(value):
                best, least = (y, float(value)) if value < least else (best, least)
                good, y = y, y + stride * (ahead - y)
                self._state, lead, stride = state, new_lead, min(1.0, 1.1 * stride)
            else:
                y, stride = (y + good) / 2, stride / 2  # The run failed: go half way back, and tread more lightly.
            due = count % self._CHECK_EVERY == 0
            yield Iteration(2 * least, forward.linearise(start.z + basis @ np.asarray(best)) if due else None)
