"""The health check that runs with every step."""

import math
from dataclasses import replace
from functools import reduce

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int

from jaxbouss.checks import Requirement
from jaxbouss.domain.state import Scalar
from jaxbouss.schemes.base import Carry, Integrator
from jaxbouss.solver.scan import anywhere
from jaxbouss.solver.status import Code, Status

BREAKING_SLOPE = math.tan(math.radians(30))  # at the crest of Stokes' highest wave
BREAKING_HEIGHT = 0.8  # depths; about that of the highest solitary wave
DRY_DEPTH = 1e-3  # depths; where water parts, the scheme leaves a film that never quite reaches zero


def initial_status(requirements: list[Requirement], breaks: bool) -> Status:
    """The status of a run whose input must meet these requirements."""
    failed = ~jnp.array([*(holds for holds, _ in requirements), True])
    never = jnp.array(jnp.inf, float)
    code = jnp.where(failed.any(), int(Code.BAD_INPUT), 0).astype(jnp.int32)
    causes = tuple(message for _, message in requirements)
    return Status(code, never, never, never, never, jnp.argmax(failed).astype(jnp.int32), causes, breaks)


class Monitor(eqx.Module):
    """Nothing here is differentiated: pass its arguments through `stop_gradient`."""

    ceiling: Array | None  # the elevation at which the shortest waves on the grid start to grow
    advice: Int[Array, ""]  # a step count to suggest if this one proves too small
    origin: Scalar  # what to add to the places that it reports
    shoreline: bool = eqx.field(static=True)

    def __init__(self, integrator: Integrator, advice: Int[Array, ""], origin: Scalar, shoreline: bool) -> None:
        grid = integrator.grid
        kd = jnp.sqrt(grid.epsilon) * grid.depth * jnp.pi / grid.dx
        ceiling = lax.stop_gradient(integrator.equations.model.ceiling(kd) * grid.depth)
        self.ceiling = None if integrator.bounds_elevation else ceiling
        self.advice, self.origin, self.shoreline = advice, origin, shoreline

    def __call__(
        self, integrator: Integrator, status: Status, carry: Carry, t: Scalar, dt: Scalar, stalled: Bool[Array, ""]
    ) -> Status:
        """The status after a look at the state that is about to take a step of dt.

        `stalled` says that the run has used up its steps short of its end.
        """

        def diagnose(status: Status) -> Status:
            # One reduction finds both the gravest fault and a cell that has it.
            grid = integrator.grid
            rank = index = jnp.arange(grid.cells, dtype=jnp.int32)
            for code, found in self._faults(integrator, status, carry, dt).items():
                rank = jnp.where(found, index + int(code) * grid.cells, rank)
            code, cell = lax.div(rank.max(), jnp.int32(grid.cells)), lax.rem(rank.max(), jnp.int32(grid.cells))
            x = self.origin + (grid.start + (cell.astype(grid.dx.dtype) + 0.5) * grid.dx).astype(t.dtype)
            code = jnp.where(carry.converged, code, jnp.maximum(code, int(Code.NOT_CONVERGED)))
            code = jnp.where((code == int(Code.CFL)) & (t == 0), int(Code.TOO_FEW_STEPS), code)
            code = jnp.where(stalled, jnp.maximum(code, int(Code.OUT_OF_STEPS)), code)
            warned = replace(status, breaking_t=t, breaking_x=x)
            failed = replace(status, code=code, t=t, x=x, detail=self.advice)
            return _choose(status.ok & (code > 0), _choose(code == int(Code.BREAKING), warned, failed), status)

        # Most steps find nothing, and so skip the bookkeeping.
        faulty = reduce(jnp.logical_or, self._faults(integrator, status, carry, dt).values())
        found = jnp.sum(faulty.astype(carry.lag.dtype)) > 0
        return lax.cond(anywhere(status.ok & (found | stalled | ~carry.converged)), diagnose, lambda s: s, status)

    def _faults(self, integrator: Integrator, status: Status, carry: Carry, dt: Scalar) -> dict[Code, Array]:
        """The cells that have each fault, from the mildest to the gravest."""
        grid, state = integrator.grid, integrator.glance(carry)
        speed = integrator.speed(state)
        eta, index = grid.epsilon * state.zeta, jnp.arange(grid.cells, dtype=jnp.int32)
        inside = (index >= grid.margins[0]) & (index < grid.cells - grid.margins[1])
        steep = self._steep(integrator, eta) if carry.breaking is None else carry.breaking > 0.5
        faults = {
            Code.BREAKING: steep & inside & jnp.isinf(status.breaking_t),
            Code.CFL: speed * dt.astype(speed.dtype) > integrator.courant_limit * grid.dx,
            Code.UNSTABLE: None if self.ceiling is None else eta > self.ceiling,
            Code.DRY: None if self.shoreline else grid.depth + eta <= DRY_DEPTH * grid.depth,
            Code.BLOW_UP: ~jnp.isfinite(speed + eta),
        }
        return {code: cells for code, cells in faults.items() if cells is not None}

    def _steep(self, integrator: Integrator, eta: Array) -> Array:
        grid, rise = integrator.grid, jnp.pad(jnp.abs(eta[1:] - eta[:-1]), (0, 1))
        steep = rise > BREAKING_SLOPE * grid.dx / jnp.sqrt(grid.epsilon)
        if not self.shoreline:
            return steep | (eta > BREAKING_HEIGHT * grid.depth)
        # Every wave is higher than the depth at the shore, and a cliff is steep but no wave.
        wet = grid.depth + eta > rise / 10 + integrator.film
        return steep & wet & jnp.roll(wet, -1)


def _choose(condition: Array, yes: Status, no: Status) -> Status:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)
