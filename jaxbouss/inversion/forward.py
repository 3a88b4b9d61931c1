"""The map from free numbers to predicted observations, and its derivatives."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbouss.compiling import tuned_jit
from jaxbouss.inversion.observations import Observation, Sampling
from jaxbouss.inversion.unknowns import Setup, Unknown
from jaxbouss.solver.solve import solve
from jaxbouss.solver.status import Status


class Point(NamedTuple):
    """The problem, linearised about z."""

    z: np.ndarray
    predicted: np.ndarray
    jacobian: np.ndarray
    status: Status

    @property
    def usable(self) -> bool:
        return bool(self.status.ok) and bool(np.isfinite(self.jacobian).all())


class Forward:
    def __init__(
        self, setup: Setup, unknowns: Sequence[Unknown], observations: Sequence[Observation], t1: float, **options: Any
    ) -> None:
        self.setup, self.t1, self.options = setup, t1, options
        self.unknowns = sorted(unknowns, key=lambda unknown: unknown.last)
        ends = np.cumsum([0, *(unknown.size(setup) for unknown in self.unknowns)])
        self.blocks, self.size = [slice(*pair) for pair in pairwise(ends)], int(ends[-1])
        self.sampling = Sampling(observations, setup.flume, t1)
        self._linearise = tuned_jit()(_with_jacobian(self.predict))
        self._report = jax.jit(_with_jacobian(self._found))

    def apply(self, z: Array) -> tuple[Setup, dict[str, Array]]:
        setup, found = self.setup, {}
        for unknown, block in zip(self.unknowns, self.blocks, strict=True):
            setup, more = unknown.apply(z[block], setup)
            found |= more
        return setup, found

    def predict(self, z: Array) -> tuple[Array, Status]:
        """All observations end to end, and the status of the run that made them."""
        setup, _ = self.apply(z)
        outputs = {"save_at": self.sampling.save_at, "gauges": self.sampling.gauges(setup.clock_offset, self.t1)}
        solution = solve(*setup[:3], self.t1, friction=setup.friction, throw=False, **outputs, **self.options)
        return jnp.concatenate(self.sampling.predictions(solution)), jax.lax.stop_gradient(solution.status)

    def linearise(self, z: Any) -> Point:
        predicted, jacobian, status = jax.device_get(self._linearise(jnp.asarray(z, float)))
        return Point(np.asarray(z, float), predicted.astype(float), jacobian.astype(float), status)

    def report(self, z: np.ndarray) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray], Setup]:
        """The reported quantities, their derivatives with respect to z, and the set-up that they make."""
        values, derivatives, setup = jax.device_get(self._report(jnp.asarray(z, float)))
        for name, origin in (each for unknown in self.unknowns for each in unknown.origins().items()):
            values[name] = values[name].astype(float) + origin
        # Only the bed is sought. The flume's other numbers would come back rounded to JAX's precision.
        flume = eqx.tree_at(lambda flume: flume.depth, self.setup.flume, setup.flume.depth)
        return values, derivatives, setup._replace(flume=flume)

    def _found(self, z: Array) -> tuple[dict[str, Array], Setup]:
        setup, found = self.apply(z)
        return found, setup


def _with_jacobian(function: Any) -> Any:
    """Forward mode: there are far fewer unknowns than samples."""

    def twice(z: Array) -> tuple[Any, Any]:
        value, extra = function(z)
        return value, (value, extra)

    def linearised(z: Array) -> tuple[Any, Any, Any]:
        jacobian, (value, extra) = jax.jacfwd(twice, has_aux=True)(z)
        return value, jacobian, extra

    return linearised
