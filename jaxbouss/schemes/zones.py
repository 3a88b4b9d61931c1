"""Relaxation zones beyond the open ends, which make waves and absorb them.

In a zone, ζ and v both relax towards a target at the rate σ(x). Equal rates leave the impedance of
long waves as it was, so they enter without reflection. σ grows without bound towards the far side,
which hides the wall there.
"""

from collections.abc import Iterator
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxbouss.checks import Number, Requirement
from jaxbouss.domain.ends import OpenEnd
from jaxbouss.domain.flume import Flume
from jaxbouss.domain.grid import Grid
from jaxbouss.domain.signals import Band, Signal, deepest_frequency, highest_frequency
from jaxbouss.domain.state import Scalar, State
from jaxbouss.models.base import Model
from jaxbouss.schemes.bound import bound_waves

_STRENGTH = 5.0  # in units of the long-wave speed over the zone's length
_LOST_VARIANCE = 0.1  # the share of a signal that may be too short to make
_LARGEST_BOUND = 0.5  # a second harmonic's amplitude over the first's


class Waves(NamedTuple):
    signal: Signal
    # Row i holds the weights, in cell i, of the real and of the imaginary part of each amplitude.
    shapes: Float[Array, "cells 2*waves"]
    velocity: Float[Array, " 2*waves"]  # u/ζ of each
    bound: "Riding | None"


class Riding(NamedTuple):
    """The second-order part of a regular wave, for each unit of its complex amplitude squared."""

    shapes: Float[Array, "cells 2"]
    zeta: Scalar
    u: Scalar
    current: Scalar


class Zone(eqx.Module):
    end: OpenEnd
    rate: Float[Array, " cells"]
    taper: Float[Array, " cells"]  # brings the target to rest at the far wall
    reach: Float[Array, " cells"]  # 0 at the flume's end and 1 at the far wall
    bed: Scalar  # as an elevation
    waves: Waves | None
    held: tuple[Number, ...] | None  # a cue to use in place of the clock's
    side: int = eqx.field(static=True)  # 0 on the left, −1 on the right

    def __init__(self, end: OpenEnd, side: int, model: Model, grid: Grid) -> None:
        self.end, self.side, self.held = end, side, None
        cells, depth = grid.margins[side], grid.depth.ravel()[side]
        reach = (jnp.arange(cells, dtype=depth.dtype) + 0.5) / cells
        self.reach = reach = reach if side else reach[::-1]
        length = cells * grid.dx
        # An end on dry land takes away the water that reaches it, as fast as the sea's waves or a cell's would.
        sea = jnp.where(depth > 0, depth, jnp.maximum(jnp.max(grid.depth), grid.dx))
        self.bed = -depth / grid.epsilon
        self.rate = _STRENGTH * jnp.sqrt(grid.gravity * sea) / length * reach**2 / (1 - reach) ** 1.5
        self.taper = jnp.sin(jnp.pi / 2 * jnp.minimum((1 - reach) / 0.1, 1.0)) ** 2
        self.waves = _waves(end, reach * length, -1 if side else 1, model, depth, grid)

    def target(self, t: Scalar) -> State:
        dtype = self.rate.dtype
        zeta, u = (jnp.asarray(value, dtype) for value in self.end.steady())
        if self.waves:
            signal = self.waves.signal(*self.held or self.end.cue(t)).astype(dtype)
            zeta += jnp.matmul(self.waves.shapes, signal, precision="highest")
            u += jnp.matmul(self.waves.shapes, signal * self.waves.velocity, precision="highest")
            if bound := self.waves.bound:
                a, b = signal
                second = bound.shapes[:, 0] * (a**2 - b**2) + bound.shapes[:, 1] * (2 * a * b)
                zeta, u = zeta + bound.zeta * second, u + bound.u * second + bound.current * (a**2 + b**2)
        return State(jnp.maximum(zeta * self.taper, self.bed), u * self.taper)

    def cells(self) -> slice:
        return slice(-len(self.rate), None) if self.side else slice(len(self.rate))


class Zones(eqx.Module):
    zones: list[Zone]
    margins: tuple[int, int] = eqx.field(static=True)

    def __init__(self, flume: Flume, model: Model, grid: Grid) -> None:
        self.zones = [Zone(end, side, model, grid) for end, side in zip(flume.ends, (0, -1), strict=True) if end]
        self.margins = grid.margins

    def __bool__(self) -> bool:
        return bool(self.zones)

    def requirements(self) -> Iterator[Requirement]:
        for zone in self.zones:
            if zone.waves:
                yield (
                    ~(zone.waves.signal.lost > _LOST_VARIANCE),
                    "the wavemaker's waves are too short: their frequency is above the highest that the "
                    "model carries at this depth, or they span under six cells. Use a longer period, more "
                    "cells, or a model with better dispersion",
                )
            if zone.waves and zone.waves.bound:
                a, b = zone.waves.signal(*zone.end.cue(jnp.asarray(1e3) / zone.waves.signal.omega[0]))
                yield (
                    jnp.abs(zone.waves.bound.zeta) * jnp.hypot(a, b) < _LARGEST_BOUND,
                    "the waves' bound second harmonic would be over half their amplitude, where second-order theory "
                    "fails. They are too long and high for it, or the model has no dispersion: make them in deeper "
                    "water, or leave second_harmonic off",
                )

    def expectations(self) -> Iterator[Requirement]:
        for zone in self.zones:
            if zone.waves:
                yield (
                    ~(zone.waves.signal.dropped > _LOST_VARIANCE),
                    "over a tenth of the variance in the wavemaker's record is in waves with kd above 10, "
                    "which are left out. Unless that is noise, check the unit of its times",
                )

    def held(self, cues: list[tuple[Number, ...]]) -> "Zones":
        """Zones whose targets are those of these cues, one for each, at any time."""
        return eqx.tree_at(lambda z: [zone.held for zone in z.zones], self, cues, is_leaf=lambda leaf: leaf is None)

    def extend(self, state: State) -> State:
        """A state of the flume, continued into the zones by a blend from its ends to the targets."""
        wide = State(*(jnp.pad(u, self.margins, "edge") for u in state))
        for zone in self.zones:
            wide = _blend(wide, zone, zone.target(jnp.zeros(())), jnp.sin(jnp.pi / 2 * zone.reach) ** 2)
        return wide

    def targets(self, t: Scalar) -> list[State]:
        return [zone.target(t) for zone in self.zones]

    def relax(self, state: State, targets: list[State], dt: Scalar) -> State:
        """The exact effect of relaxing for dt towards fixed targets."""
        for zone, target in zip(self.zones, targets, strict=True):
            state = _blend(state, zone, target, -jnp.expm1(-zone.rate * dt))
        return state


def _blend(state: State, zone: Zone, target: State, share: Array) -> State:
    cells = zone.cells()
    return State(*(u.at[cells].set(u[cells] + share * (to - u[cells])) for u, to in zip(state, target, strict=True)))


def _waves(end: OpenEnd, distance: Array, direction: int, model: Model, depth: Scalar, grid: Grid) -> Waves | None:
    """The model's own linear waves, at these distances outside the end that they are heading for."""
    dtype, scale = depth.dtype, depth * jnp.sqrt(grid.epsilon)

    def speed(k: Array) -> Array:
        return jnp.sqrt(grid.gravity * depth * model.speed_squared(k * scale, 0.0))

    # Read k(ω) off the rising part of the dispersion curve, then let Newton's method polish it,
    # which also gives it its derivatives.
    table = jnp.minimum(jnp.pi / (3 * grid.dx), 20 / scale) * jnp.linspace(0, 1, 1024, dtype=dtype)
    curve, water = jax.lax.cummax(jax.lax.stop_gradient(table * speed(table))), (depth, grid.gravity, grid.epsilon)
    band = jax.lax.stop_gradient(Band(highest_frequency(*water, grid.dx), deepest_frequency(*water), 0.999 * curve[-1]))
    if (signal := end.signal(band)) is None:
        return None
    carried = signal.omega.astype(dtype) < band.carried
    wanted = jnp.where(carried, signal.omega.astype(dtype), 0.0)
    k = jax.lax.stop_gradient(jnp.interp(wanted, curve, table))
    for _ in range(2):
        frequency, slope = jax.jvp(lambda k: k * speed(k), (k,), (jnp.ones_like(k),))
        k -= (frequency - wanted) / slope

    averaged = jnp.tile(jnp.where(carried, jnp.sinc(k * grid.dx / (2 * jnp.pi)), 0.0), 2)
    shapes = averaged[None] * jnp.hstack([jnp.cos(jnp.outer(distance, k)), jnp.sin(jnp.outer(distance, k))])
    velocity = jnp.tile(direction * speed(k) / (depth * model.flux_depth(k * scale)), 2)
    if not end.has_bound_waves:
        return Waves(signal, shapes, velocity, None)
    bound, phase = bound_waves(model, k[0] * scale), 2 * k[0] * distance
    height, flow = grid.epsilon / depth, direction * grid.epsilon * jnp.sqrt(grid.gravity / depth**3)
    second = jnp.sinc(k[0] * grid.dx / jnp.pi) * jnp.stack([jnp.cos(phase), jnp.sin(phase)], axis=1)
    return Waves(signal, shapes, velocity, Riding(second, height * bound.zeta, flow * bound.u, flow * bound.current))
