"""The choice of time steps."""

import math

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int

from jaxbouss.checks import Number, concrete
from jaxbouss.domain.base import Domain
from jaxbouss.domain.state import Scalar, State
from jaxbouss.limits import MAX_STEPS, check_count
from jaxbouss.schemes.base import HEADROOM, Carry, Integrator, Scheme
from jaxbouss.schemes.coast.integrator import COAST_HEADROOM

_FAST_START = 1.8  # times sqrt(g d)
_FAST_FLOOD = 1.15  # times the speed that the step for coasts usually allows for
_HIGHEST_RUNUP = 2.5  # depths


def default_steps(scheme: Scheme, flume: Domain, state: State, t1: Number, coastal: bool) -> int:
    """A step count from the grid and t1, so that it is the same with and without `jit`.

    Only a start so fast that it would come near the CFL limit gets more, and only if it is not traced.
    """
    known = [concrete(each) for each in (t1, flume.depth, flume.gravity, *(span.dx for span in flume.spans))]
    if any(each is None for each in known):
        raise ValueError(
            f"steps=None needs concrete values of t1 and of the {flume.noun}'s extent, depth and gravity, "
            "and jit or vmap is tracing one of them: pass steps"
        )
    t1, depth, gravity, *sides = (np.asarray(each, float) for each in known)
    dx = sides[0] if len(sides) == 1 else np.prod(sides) / np.hypot(*sides)
    speed, fastest = math.sqrt(gravity * max(depth.max(), 0.0)), _fastest(flume, state, depth)
    if not coastal:
        speed = HEADROOM * speed if fastest < _FAST_START * speed else 1.1 * fastest
    else:
        # Where the land is high enough, the backwash of the highest waves is the fastest water there is.
        fall = math.sqrt(2 * gravity * np.clip(-depth.min(), 0.0, _HIGHEST_RUNUP * max(depth.max(), 0.0)))
        usual = max(COAST_HEADROOM * speed, 1.1 * fall)
        speed = usual if fastest < _FAST_FLOOD * usual else 1.1 * fastest
        if len(sides) > 1 and (zeta := concrete(state.zeta)) is not None:  # There the limit adds up both axes' waves.
            still = math.sqrt(gravity * max(np.max(depth + zeta), 0.0)) * dx * sum(1 / side for side in sides)
            speed = speed if still < _FAST_FLOOD * speed else 1.1 * float(still)
    if not speed:
        raise ValueError("steps=None needs still water, or an initial state with water that is not traced: pass steps")
    steps = float(t1 * speed / (scheme.cfl * dx)) * (2 if scheme.adaptive else 1)
    check_count("steps", steps, MAX_STEPS, "; use fewer cells or an earlier t1")
    return max(1, math.ceil(steps))


def _fastest(flume: Domain, state: State, depths: np.ndarray) -> float:
    """The highest shallow-water speed that the initial state and the inflows can lead to; 0 if traced."""
    v = concrete(state.v) if len(flume.spans) > 1 else None
    waters = [(state.zeta, state.v if v is None else np.hypot(*v), depths)]
    waters += [(*side.end.steady(), flume.depth_at(side)) for side in flume.sides]
    peaks, floors = [], [0.0]
    for water in waters:
        known = [concrete(each) for each in (*water, flume.gravity, flume.epsilon)]
        if any(each is None for each in known):
            continue
        zeta, v, depth, g, eps = (np.asarray(each, float) for each in known)
        # Riemann invariants, counted from rest so that a varying bed does not add to them.
        h, rest = np.maximum(depth + eps * zeta, 0), np.sqrt(g * np.maximum(depth, 0))
        rise = 2 * (np.sqrt(g * h) - rest)
        for flow in (eps * v, -eps * v):
            peaks.append(rest.max() + (3 * np.max(flow + rise) + np.max(flow - rise)) / 4)
        if flume.shoreline:
            # Water runs on to dry ground, and down to the lowest there is, no faster than from a broken dam.
            floors += [np.min(np.where(h > 1e-6 * h.max(), 0.0, -depth))]
            drop = np.maximum(eps * zeta - min(floors), 0)
            peaks.append(np.max((h > 1e-6 * h.max()) * (eps * np.abs(v) + 2 * np.sqrt(g * drop))))
    return max(peaks, default=0.0)


class Clock(eqx.Module):
    """Steps from t0 to t1: `steps` equal ones, or at most that many adaptive ones if `cfl` is set."""

    t0: Scalar
    t1: Scalar
    steps: Int[Array, ""]
    cfl: Scalar | None

    def tick(self, integrator: Integrator, carry: Carry, step: Array, t: Scalar) -> tuple[Array, Scalar, Scalar]:
        """Whether there is a step left to take, its length (else zero), and the time after it."""
        going = step < self.steps
        if self.cfl is None:
            # Counting steps, rather than summing them, keeps the rounding error from growing.
            span, count = self.t1 - self.t0, self.steps.astype(t.dtype)
            after = jnp.where(step + 1 < self.steps, self.t0 + span * ((step + 1).astype(t.dtype) / count), self.t1)
            return going, jnp.where(going, span / count, 0.0), after
        allowed = (integrator.grid.dx / jnp.max(integrator.speed(integrator.glance(carry)))).astype(t.dtype)
        going &= (t < self.t1) & (allowed > 0)
        after = jnp.where(t + self.cfl * allowed < self.t1, t + self.cfl * allowed, self.t1)
        after = jnp.where(going, after, t)
        return going, after - t, after
