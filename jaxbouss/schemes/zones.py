"""Relaxation zones beyond the open ends, which make waves and absorb them.

In a zone, ζ and v both relax towards a target at the rate σ(x). Equal rates leave the impedance of
long waves as it was, so they enter without reflection. σ grows without bound towards the far side,
which hides the wall there.
"""

import abc
from collections.abc import Iterator, Sequence
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxbouss.checks import Number, Requirement
from jaxbouss.domain.base import Domain, Side
from jaxbouss.domain.ends import OpenEnd
from jaxbouss.domain.grid import Axis, Grid, Lattice
from jaxbouss.domain.span import along
from jaxbouss.domain.state import Scalar, State
from jaxbouss.models.base import Model
from jaxbouss.schemes.wavemaking import Waves

_STRENGTH = 5.0  # in units of the long-wave speed over the zone's length


class Zone(eqx.Module):
    """Its arrays run along the axis that it ends."""

    end: OpenEnd
    rate: Float[Array, " cells"]
    taper: Float[Array, " cells"]  # brings the target to rest at the far wall
    reach: Float[Array, " cells"]  # 0 at the domain's end and 1 at the far wall
    waves: Waves | None
    held: tuple[Number, ...] | None  # a cue to use in place of the clock's
    at: int = eqx.field(static=True)  # 0 at the axis's low end, −1 at its high one

    def __init__(self, side: Side, axis: Axis, grid: Lattice) -> None:
        self.end, self.at, self.waves, self.held, cells = side.end, side.at, None, None, axis.margins[side.at]
        reach = (jnp.arange(cells, dtype=axis.dx.dtype) + 0.5) / cells
        self.reach = reach = reach if side.at else reach[::-1]
        # An end on dry land takes away the water that reaches it, as fast as the sea's waves or a cell's would.
        depth = jnp.max(grid.depth if grid.flat else grid.depth[along(axis.index, side.at)])
        sea = jnp.where(depth > 0, depth, jnp.maximum(jnp.max(grid.depth), axis.dx))
        self.rate = _STRENGTH * jnp.sqrt(grid.gravity * sea) / (cells * axis.dx) * reach**2 / (1 - reach) ** 1.5
        self.taper = jnp.sin(jnp.pi / 2 * jnp.minimum((1 - reach) / 0.1, 1.0)) ** 2

    def steady(self) -> tuple[Array, ...]:
        return tuple(jnp.asarray(value, self.rate.dtype) for value in self.end.steady())

    def amplitudes(self, waves: Waves, t: Scalar) -> Float[Array, " 2*waves"]:
        return waves.signal(*self.held or self.end.cue(t)).astype(self.rate.dtype)

    def expectations(self) -> Iterator[Requirement]:
        yield from self.waves.expectations() if self.waves else ()

    def cells(self) -> slice:
        return slice(-len(self.rate), None) if self.at else slice(len(self.rate))


class Surroundings(eqx.Module):
    """All the zones of a flume or a basin."""

    zones: eqx.AbstractVar[Sequence[Zone]]

    def __bool__(self) -> bool:
        return bool(self.zones)

    def requirements(self) -> Iterator[Requirement]:
        for zone in self.zones:
            yield from zone.waves.requirements() if zone.waves else ()

    def expectations(self) -> Iterator[Requirement]:
        for zone in self.zones:
            yield from zone.expectations()

    def held(self, cues: list[tuple[Number, ...]]) -> Self:
        """Zones whose targets are those of these cues, one for each, at any time."""
        return eqx.tree_at(lambda z: [zone.held for zone in z.zones], self, cues, is_leaf=lambda leaf: leaf is None)

    @abc.abstractmethod
    def extend(self, state: State) -> Any:
        """A state of the domain, continued into the zones."""

    @abc.abstractmethod
    def targets(self, t: Scalar) -> Any: ...

    @abc.abstractmethod
    def relax(self, state: Any, targets: Any, dt: Scalar) -> Any:
        """The exact effect of relaxing for dt towards fixed targets."""


class _End(Zone):
    bed: Scalar  # as an elevation
    # Row i holds the weights, in cell i, of the real and of the imaginary part of each amplitude.
    shapes: Float[Array, "cells 2*waves"] | None
    second_shapes: Float[Array, "cells 2"] | None

    def __init__(self, side: Side, model: Model, grid: Grid) -> None:
        Zone.__init__(self, side, grid, grid)
        depth, distance = grid.depth.ravel()[side.at], self.reach * (len(self.reach) * grid.dx)
        self.bed, self.waves = -depth / grid.epsilon, Waves.of(side.end, model, depth, grid.dx, grid)

        def shapes(k: Array, made: Array) -> Array:
            averaged, phase = jnp.where(made, jnp.sinc(k * grid.dx / (2 * jnp.pi)), 0.0), jnp.outer(distance, k)
            return jnp.tile(averaged, 2)[None] * jnp.hstack([jnp.cos(phase), jnp.sin(phase)])

        waves = self.waves
        self.shapes = waves and shapes(waves.k, waves.carried)
        self.second_shapes = shapes(2 * waves.k, waves.carried) if waves and waves.bound else None

    def target(self, t: Scalar) -> State:
        zeta, u = self.steady()
        if self.waves and self.shapes is not None:
            signal, direction = self.amplitudes(self.waves, t), -1 if self.at else 1
            zeta += jnp.matmul(self.shapes, signal, precision="highest")
            u += jnp.matmul(self.shapes, signal * jnp.tile(direction * self.waves.velocity, 2), precision="highest")
            if (bound := self.waves.bound) and self.second_shapes is not None:
                a, b = signal
                second = self.second_shapes[:, 0] * (a**2 - b**2) + self.second_shapes[:, 1] * (2 * a * b)
                zeta, u = zeta + bound.zeta * second, u + direction * (bound.u * second + bound.current * (a**2 + b**2))
        return State(jnp.maximum(zeta * self.taper, self.bed), u * self.taper)

    def blend(self, state: Any, target: State, share: Array) -> Any:
        cells = self.cells()
        zeta, v = (u.at[cells].set(u[cells] + share * (to - u[cells])) for u, to in zip(state[:2], target, strict=True))
        return state._replace(zeta=zeta, v=v)


class Zones(Surroundings):
    """A flume's."""

    zones: list[_End]
    margins: tuple[int, int] = eqx.field(static=True)

    def __init__(self, flume: Domain, model: Model, grid: Grid) -> None:
        self.zones, self.margins = [_End(side, model, grid) for side in flume.sides], grid.margins

    def extend(self, state: State) -> State:
        wide = State(*(jnp.pad(u, self.margins, "edge") for u in state))
        for zone in self.zones:
            wide = zone.blend(wide, zone.target(jnp.zeros(())), jnp.sin(jnp.pi / 2 * zone.reach) ** 2)
        return wide

    def targets(self, t: Scalar) -> list[State]:
        return [zone.target(t) for zone in self.zones]

    def relax(self, state: Any, targets: list[State], dt: Scalar) -> Any:
        for zone, target in zip(self.zones, targets, strict=True):
            state = zone.blend(state, target, -jnp.expm1(-zone.rate * dt))
        return state
