"""One turn of the time loop, shared by `solve` and by runs that stream to disk."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxbouss.checks import Number
from jaxbouss.domain.state import Scalar, State
from jaxbouss.schemes.base import Carry, Integrator, Probe
from jaxbouss.solver.clock import HEADROOM, Clock
from jaxbouss.solver.frame import raised
from jaxbouss.solver.monitor import Monitor, initial_status
from jaxbouss.solver.outputs import Recorder, Window
from jaxbouss.solver.problem import Problem
from jaxbouss.solver.status import Status

# After the last step come two of length zero: one to catch up, and one to check the result.
CLOSING_TURNS = 2


class Progress(NamedTuple):
    """Everything that changes during a run: a checkpoint."""

    steps: Int[Array, ""]
    closing: Int[Array, ""]  # turns of length zero so far
    t: Scalar
    carry: Carry
    window: Window | None
    status: Status

    @property
    def finished(self) -> Bool[Array, ""]:
        return self.closing >= CLOSING_TURNS


class Loop(eqx.Module):
    """Everything that does not."""

    integrator: Integrator
    clock: Clock
    monitor: Monitor
    probe: Probe | None
    level: Scalar

    def turn(self, progress: Progress) -> Progress:
        integrator, t = self.integrator, progress.t
        going, dt, after = self.clock.tick(integrator, progress.carry, progress.steps, t)
        watched = integrator, progress.status, progress.carry, t, dt, ~going & (t < self.clock.t1)
        arrays, rest = eqx.partition(watched, eqx.is_array)
        status = self.monitor(*eqx.combine(jax.lax.stop_gradient(arrays), rest))
        carry = integrator.step(progress.carry, t, dt)
        window = progress.window
        if window and self.probe:
            window = window.push(after - carry.lag.astype(t.dtype), self.probe(carry))
        taken = going.astype(jnp.int32)
        return Progress(progress.steps + taken, progress.closing + 1 - taken, after, carry, window, status)

    def state(self, carry: Carry) -> State:
        return raised(State(*map(self.integrator.grid.crop, self.integrator.state(carry))), self.level)

    def samples(self, recorder: Recorder) -> Float[Array, "times gauges"]:
        """What the gauges read at the times of a recorder of windows."""
        return jax.vmap(Window.at)(recorder.kept(), recorder.times) + self.level


def begin(problem: Problem, origin: Number, level: Number) -> tuple[Loop, Progress]:
    """From a problem in its own frame, which has these x and ζ for its zeros."""
    scheme, dtype = problem.scheme, problem.state.zeta.dtype
    integrator = scheme.integrator(problem.physics, problem.flume, dtype)
    grid, zero = integrator.grid, jnp.zeros((), jnp.int32)
    t1, steps = jnp.asarray(problem.t1, float), jnp.asarray(problem.steps, jnp.int32)
    clock = Clock(0 * t1, t1, steps, jnp.asarray(scheme.cfl, float) if scheme.adaptive else None)
    probe = integrator.probe(jnp.asarray(problem.gauges.x, dtype)) if problem.gauges else None

    state = integrator.zones.extend(raised(problem.state, -level))
    carry = integrator.start(state)
    speed = jnp.maximum(jnp.max(integrator.speed(state)), HEADROOM * jnp.sqrt(grid.gravity * jnp.max(grid.depth)))
    needed = jnp.ceil(t1 * (speed / grid.dx).astype(t1.dtype))
    advice = jnp.where(needed > steps.astype(t1.dtype), jnp.minimum(needed, 2e9).astype(jnp.int32), 2 * steps)
    status = initial_status([*problem.pending, *integrator.zones.requirements()])
    window = Window.open(probe(carry)) if probe else None
    monitor = Monitor(integrator, advice, jnp.asarray(origin, float))
    loop = Loop(integrator, clock, monitor, probe, jnp.asarray(level, dtype))
    return loop, Progress(zero, zero, jnp.zeros((), float), carry, window, status)
