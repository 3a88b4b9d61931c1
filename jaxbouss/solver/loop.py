"""One turn of the time loop, shared by `solve` and by runs that stream to disk."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int

from jaxbouss.domain.film import with_dry_land
from jaxbouss.domain.grid import Grid
from jaxbouss.domain.state import Cells, Scalar, State
from jaxbouss.domain.strips import Feed, Strip
from jaxbouss.schemes.base import Carry, Integrator
from jaxbouss.solver.clock import Clock
from jaxbouss.solver.continuing import first_fields
from jaxbouss.solver.monitor import Monitor, initial_status
from jaxbouss.solver.observers.base import Moment, Observer
from jaxbouss.solver.observers.envelope import EnvelopeObserver, column_of
from jaxbouss.solver.observers.frames import FrameObserver
from jaxbouss.solver.observers.gauges import GaugeObserver
from jaxbouss.solver.observers.sea import also_reached, first_reached
from jaxbouss.solver.observers.shore import Shore
from jaxbouss.solver.origins import Origins
from jaxbouss.solver.problem import Problem
from jaxbouss.solver.status import Status
from jaxbouss.xla.compiling import Tuning

# After the last step come two of length zero: one to catch up, and one to check the result.
CLOSING_TURNS = 2
_SINGLE = 2.0**-22  # twice the rounding of float32, through which a state may have come


class Progress(NamedTuple):
    """Everything that changes during a run. A checkpoint stores it."""

    steps: Int[Array, ""]
    closing: Int[Array, ""]  # turns of length zero so far
    t: Scalar
    carry: Carry
    reached: Cells | None  # the cells that the sea has reached, if a shoreline is to be reported
    status: Status
    memories: dict[str, Any]  # of the observers

    @property
    def finished(self) -> Bool[Array, ""]:
        return self.closing >= CLOSING_TURNS

    @property
    def moment(self) -> Moment:
        return Moment(self.t, self.carry, self.reached)


class Loop(eqx.Module):
    """Everything that stays the same during a run."""

    integrator: Integrator
    clock: Clock
    monitor: Monitor
    observers: dict[str, Observer]
    level: Scalar
    strips: list[Strip]  # those that the nests need
    tuning: Tuning = eqx.field(static=True)

    def watching(self, progress: Progress) -> Progress:
        """Give the observers their first memories."""
        memories = {name: each.start(self.integrator, progress.moment) for name, each in self.observers.items()}
        return progress._replace(memories=memories)

    def turn(self, progress: Progress) -> Progress:
        """Check the water, take one step, and show the step to the observers."""
        integrator, before = self.integrator, progress.moment
        going, dt, t = self.clock.tick(integrator, before.carry, progress.steps, before.t)
        stalled = ~going & (before.t < self.clock.t1)
        arrays, rest = eqx.partition((integrator, progress.status, before.carry, before.t, dt, stalled), eqx.is_array)
        status = self.monitor(*eqx.combine(jax.lax.stop_gradient(arrays), rest))

        carry = integrator.grid.workload.unhoisted(integrator, progress.steps).step(before.carry, before.t, dt)
        if (reached := before.reached) is not None:
            reached = also_reached(integrator.grid, integrator.film, integrator.estimate(carry), reached)
        memories = {
            name: observer.update(integrator, progress.memories[name], before, Moment(t, carry, reached))
            for name, observer in self.observers.items()
        }
        taken = going.astype(jnp.int32)
        return Progress(progress.steps + taken, progress.closing + 1 - taken, t, carry, reached, status, memories)

    def feed(self, progress: Progress) -> Feed | None:
        """Return what the nests need to know of this moment, if there are any."""
        if not self.strips:
            return None
        values = [self.integrator.read_strip(strip, progress.carry) for strip in self.strips]
        return Feed(jnp.stack([progress.moment.surface_time, progress.t]), values)

    def result(self, name: str, progress: Progress) -> Any:
        """Return the output of the observer of this name, or None if the run has no such observer."""
        observer = self.observers.get(name)
        return observer and observer.result(self.integrator, progress.memories[name], progress.moment)


def begin(problem: Problem, origins: Origins) -> tuple[Loop, Progress]:
    """Set up a run, from a problem that `Problem.local` has taken these origins away from. See `Loop.watching`."""
    domain = problem.domain
    scheme = problem.scheme
    remainder = problem.remainder
    breaks = bool(problem.physics.breaking)
    grid = Grid(domain, problem.state.zeta.dtype, problem.mesh)
    integrator, level = scheme.integrator(problem.physics, domain, grid), jnp.asarray(origins.level, grid.dtype)
    t0 = jnp.asarray(problem.t0, float)
    t1 = jnp.asarray(problem.t1, float)
    steps = jnp.asarray(problem.steps, jnp.int32)
    clock = Clock(t0, t1, steps, jnp.asarray(scheme.cfl, float) if scheme.adaptive else None)

    state = State(*map(grid.workload.unfolded, problem.state))
    fields = first_fields(integrator, state, level, t0 if problem.starts_later else None, remainder, breaks)
    position = [jnp.asarray(each, float) for each in origins.position]
    monitor = Monitor(
        integrator, fields, clock, position, domain.has_land, problem.physics.coastal(domain), scheme.linear
    )
    shore = Shore(grid, integrator.film, fields.zeta, domain.shoreline, domain.has_land and not domain.shoreline)
    if remainder:
        integrator = integrator.going_on(fields, t0)
    elif domain.shoreline:
        rounding = _SINGLE * jnp.abs(level)
        fields = fields._replace(zeta=with_dry_land(grid.raised(fields.uplift), integrator.film, fields.zeta, rounding))
    carry = integrator.start(fields)
    is_same_scheme = remainder and (remainder.fields.faces is not None) == integrator.keeps_faces
    if remainder and is_same_scheme and remainder.rate is not None and carry.rate is not None:
        carry = carry._replace(rate=grid.scatter(remainder.rate.astype(grid.dtype)))
    if problem.gauges and problem.gauges.crossings:
        carry = carry._replace(passed=jnp.zeros_like(carry.water.v, float))

    observers: dict[str, Observer] = {}
    if problem.save_at is not None:
        observers["frames"] = FrameObserver(jnp.asarray(problem.save_at, float), level)
    if problem.gauges:
        observers["gauges"] = GaugeObserver(
            integrator, problem.gauges, shore, t0, position[0], level, scheme.linear or shore.walled
        )
    if problem.envelope is not None:
        observers["envelope"] = EnvelopeObserver(
            jnp.asarray(problem.envelope, float),
            shore,
            level,
            jnp.asarray(problem.arrival_height, grid.dtype),
            grid.crop(column_of(integrator.estimate(carry))),
            None if problem.bands is None else jnp.asarray(problem.bands, float),
            problem.momentum_flux,
        )
    reached = None
    if domain.shoreline and (problem.envelope is not None or (problem.gauges and problem.gauges.shoreline)):
        if remainder and remainder.reached is not None:
            reached = grid.scatter(remainder.reached.astype(grid.dtype))
        else:
            reached = first_reached(grid, integrator.film, integrator.estimate(carry))

    status = initial_status([*problem.pending, *integrator.zones.requirements()], breaks, len(position))
    zero = jnp.zeros((), jnp.int32)
    progress = Progress(zero, zero, t0, carry, reached, status, {})
    return Loop(integrator, clock, monitor, observers, level, problem.strips, problem.tuning), progress
