"""The step near a coast, put together from its parts."""

from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxbouss.domain import bed
from jaxbouss.domain.flume import Flume
from jaxbouss.domain.grid import Grid
from jaxbouss.domain.state import Cells, Scalar, State
from jaxbouss.models.breaking import Breaking
from jaxbouss.operators.kernel import together
from jaxbouss.schemes.base import Carry, Integrator, Probe
from jaxbouss.schemes.coast.faces import Scales
from jaxbouss.schemes.coast.fading import Faded, Fading
from jaxbouss.schemes.coast.hyperbolic import SaintVenant, Water
from jaxbouss.schemes.coast.probe import CoastProbe
from jaxbouss.schemes.equations import Equations, Physics
from jaxbouss.schemes.zones import Zones

_FILM = 1e-3  # of a cell's length, or of the greatest depth if that is less
_SHORE_BLUR = 2.0  # cells


class CoastIntegrator(Integrator):
    """Its carry holds εζ and the discharge h εv. As in the plain split step, adjacent half steps are merged."""

    grid: Grid
    equations: Equations
    zones: Zones
    ops: Faded
    hyperbolic: SaintVenant
    fading: Fading
    breaking: Breaking | None

    courant_limit: ClassVar[float] = 1.25  # With three stages, WENO5 is stable up to 1.43 and a limited slope to 1.26.
    headroom: ClassVar[float] = 4.02**0.5
    bounds_elevation: ClassVar[bool] = True

    def __init__(self, physics: Physics, flume: Flume, dtype: Any) -> None:
        self.grid = grid = Grid(flume, dtype)
        cell = grid.dx / jnp.sqrt(grid.epsilon)
        depth = jnp.where(jnp.max(grid.depth) > 0, jnp.max(grid.depth), cell)
        scales = Scales(grid.gravity, depth, _FILM * jnp.minimum(cell, depth))
        # Dispersion differentiates its bed twice, so that one has no corner at the shore.
        under = jnp.maximum(grid.depth, 0.0)
        under = bed.blurred(under, _SHORE_BLUR, grid.periodic) if flume.shoreline and not grid.flat else under
        submerged = eqx.tree_at(lambda grid: grid.depth, grid, jnp.maximum(under, scales.film).astype(dtype))
        ceiling = jnp.min(physics.model.ceiling(jnp.logspace(-1, 3, 200))).astype(dtype)
        self.hyperbolic, self.ops = SaintVenant(grid, scales), Faded(submerged, ceiling)
        self.breaking = physics.breaking and physics.breaking.astype(dtype)
        self.fading = Fading(grid, scales.film, self.breaking and self.breaking.reach, flume.shoreline)
        self.equations = Equations(physics, self.ops)
        self.zones = Zones(flume, self.equations.model, grid)

    @property
    def film(self) -> Scalar:
        return self.hyperbolic.scales.film

    def tidied(self, state: State) -> State:
        # A state made in another precision, or for a bed a hair's breadth away, leaves no film on land.
        depth, eps = self.hyperbolic.depth, self.grid.epsilon
        film = (depth <= 0) & (depth + eps * state.zeta <= self.film / 10)
        return state._replace(zeta=jnp.where(film, -(depth + self.film) / eps, state.zeta))

    def start(self, state: State) -> Carry:
        depth, eta = self.hyperbolic.depth, self.grid.epsilon * state.zeta
        eta = jnp.where(eta <= -depth, -depth, eta)
        zero = jnp.zeros_like(eta)
        water = self._water(eta, self.grid.epsilon * state.v)
        return Carry(*water, zero, jnp.zeros_like(self.grid.dx), jnp.array(True), zero if self.breaking else None)

    def step(self, carry: Carry, t: Scalar, dt: Scalar) -> Carry:
        return self._most_of_step(carry, t, dt, remembers=True)

    def advance(self, carry: Carry, t: Scalar, dt: Scalar) -> Carry:
        carry = self._most_of_step(carry, t, dt, remembers=False)
        eta, q = self.hyperbolic(Water(*carry[:2]), carry.lag)
        return carry._replace(zeta=eta, u=q, lag=0 * carry.lag)

    def state(self, carry: Carry) -> State:
        return State(carry.zeta / self.grid.epsilon, self.hyperbolic.velocity(Water(*carry[:2])) / self.grid.epsilon)

    def glance(self, carry: Carry) -> State:
        return self.state(carry)

    def speed(self, state: State) -> Cells:
        h = jnp.maximum(self.grid.depth + self.grid.epsilon * state.zeta, 0.0)
        # A film cannot lose more than it holds, however fast it is.
        flow = jnp.where(h < 10 * self.film, 0 * state.v, self.grid.epsilon * jnp.abs(state.v))
        return flow + jnp.sqrt(self.grid.gravity * (h + self.film))

    def probe(self, x: Float[Array, " gauges"], velocity: bool) -> Probe:
        return CoastProbe(self.hyperbolic, x, velocity)

    def _most_of_step(self, carry: Carry, t: Scalar, dt: Scalar, remembers: bool) -> Carry:
        eps, depth, targets = self.grid.epsilon, self.hyperbolic.depth, self.zones.targets(t + dt / 2)
        dt = dt.astype(carry.lag.dtype)
        water = self.hyperbolic(Water(*carry[:2]), carry.lag + dt / 2)
        state = State(*together(water.eta / eps, self.hyperbolic.velocity(water) / eps))
        state = self.zones.relax(state, targets, dt / 2)
        h = jnp.maximum(depth + eps * state.zeta, 0.0)

        mask, nearby = self.fading(h, carry.breaking)
        moved, rate = self._forced(state, mask, carry.rate if remembers else None, t, dt)
        moved = self.zones.relax(moved, targets, dt / 2)
        # Adding the change, and not converting back, leaves a dry cell exactly dry.
        eta = jnp.maximum(water.eta + eps * (moved.zeta - water.eta / eps), -depth) if self._fills else water.eta
        breaking = carry.breaking
        if self.breaking and breaking is not None and nearby is not None:
            elapsed = dt * jnp.sqrt(self.grid.gravity / eps) * lax.rsqrt(h + self.film)
            breaking = self.breaking.after(breaking, elapsed, nearby, *self.fading.fronts(eps * state.zeta))
        return Carry(*self._water(eta, eps * moved.v), rate, dt / 2, carry.converged, breaking)

    @property
    def _fills(self) -> bool:
        return bool(self.zones) or self.equations.source is not None

    def _forced(self, state: State, mask: Cells, guess: Cells | None, t: Scalar, dt: Scalar) -> tuple[State, Cells]:
        """The state after dt of dispersion, sources and friction, and the rate of v from the first two.

        `guess` is that rate from the step before, which is good enough to predict v at the midpoint.
        """
        equations, ops, eps = self.equations, self.ops.masked(mask), self.grid.epsilon
        land, lowest = jnp.maximum(-self.hyperbolic.depth, 0.0) / eps, -self.hyperbolic.depth / eps

        def rates(now: State, time: Scalar) -> State:
            # Dispersion sees water as deep as it is, but never so shallow that its operators would fail.
            seen = jnp.maximum(now.zeta - land, -0.75 / eps * ops.depth)
            dispersion = equations.model.dispersion(ops, equations.prepared, seen) or jnp.zeros_like
            v_rate = sum(equations.drag(self.ops, seen, now.v, local=False), mask * dispersion(now.v))
            zeta_rate, force = equations.forcing(ops, time, *now) if equations.source else (jnp.zeros_like(v_rate), 0.0)
            return State(zeta_rate, v_rate + force)

        def moved(rate: State, time: Scalar) -> State:
            zeta = jnp.maximum(state.zeta + time * rate.zeta, lowest) if equations.source else state.zeta
            return State(zeta, state.v + time * rate.v)

        first = rates(state, t) if guess is None or equations.source else State(guess, guess)
        rate = rates(moved(first, dt / 2), t + dt.astype(t.dtype) / 2)
        zeta, v = moved(rate, dt)
        h = jnp.maximum(self.hyperbolic.depth + eps * zeta, 0.0) + self.film / 100
        # Friction alone is solved exactly, so it can stop a film and never turn it back. In a zone, which is
        # level, it would hold back the stream that enters there.
        inside = np.pad(np.ones(self.grid.cells - sum(self.grid.margins), v.dtype), self.grid.margins)
        return State(zeta, v / (1 + dt * inside * equations.resistance(self.ops, h) * jnp.abs(v))), rate.v

    def _water(self, eta: Cells, u: Cells) -> Water:
        return Water(eta, (self.hyperbolic.depth + eta) * u)
