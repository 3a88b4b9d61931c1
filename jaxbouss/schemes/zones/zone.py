"""The zone beyond one open side, and the water that it relaxes towards: a steady stream, or incoming waves.

In a zone, ζ and v relax towards that target at the rate σ. Equal rates leave the impedance of long waves as it was, so
they enter without reflection. σ grows without bound towards the far side, which hides the wall there.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxbouss.checks import Number, Requirement
from jaxbouss.domain.base import Side
from jaxbouss.domain.ends import OpenEnd
from jaxbouss.domain.grid import Axis, Grid
from jaxbouss.domain.span import along
from jaxbouss.domain.state import Scalar
from jaxbouss.models.base import Model
from jaxbouss.operators.smooth import ramp
from jaxbouss.schemes.zones.incident import Depths, Incident
from jaxbouss.schemes.zones.synthesis import PlaneWaves
from jaxbouss.schemes.zones.wavemaking import Waves

_STRENGTH = 5.0  # of σ, in units of the long-wave speed over the zone's length
# Dry land has no wave speed, so a side there acts at once, as in water this many cells deep: it is an overfall.
_BOTTOMLESS = 1e20
_UNEVEN = 0.2  # how much the depth along a wavemaker may vary, as a standard deviation over its mean


class Part(NamedTuple):
    """What belongs to one axis: the part of ζ that flow along that axis makes, and the velocity along it."""

    zeta: Array
    v: Array


class Zone(eqx.Module):
    """One side's zone. Its arrays have the grid's axes, and are one cell wide where they do not vary."""

    end: OpenEnd
    axis: Axis  # the one that the zone ends
    rate: Array  # σ
    reach: Array  # 0 at the domain's side, and 1 at the far wall
    taper: Array  # brings the target to rest at the far wall
    face_tapers: list[Array]  # for a staggered scheme, that on the faces that each axis crosses
    bed: Array  # as an elevation, in the cells at the side
    height_factor: Array  # of the waves along the side: 1, but 0 on land
    velocity_factor: Array  # their velocity along the side, over that in its mean depth
    waves: Waves | None
    incident: Incident | None  # those waves on the zone's cells
    face_rates: list[Array]  # for a staggered scheme, σ on the faces that each axis crosses
    findings: dict[str, Bool[Array, ""]]  # for each warning, whether it is needless
    held: tuple[Number, ...] | None  # a cue to use in place of the clock's
    at: int = eqx.field(static=True)  # 0 at the axis's low end, and −1 at its high one
    first: int = eqx.field(static=True)  # the number of its first cell along the axis

    def __init__(self, side: Side, sides: Sequence[Side], model: Model, grid: Grid, depth_count: int) -> None:
        """A staggered scheme's wavemakers make their waves for `depth_count` depths. For any other scheme that is 0."""
        self.end, self.axis, self.at, self.held = side.end, (axis := grid.axes[side.span]), side.at, None
        self.first, shape = _first(side, axis), [-1 if each is axis else 1 for each in reversed(grid.axes)]
        self.reach, self.rate = (each.reshape(shape) for each in _reach_and_rate(side, grid))
        shifted = grid.axes if depth_count else ()
        on_faces = [_reach_and_rate(side, grid, each is axis) for each in shifted]
        self.face_rates = [rate.reshape(shape) for _, rate in on_faces]
        self.taper, self.face_tapers = _taper(self.reach), [_taper(reach).reshape(shape) for reach, _ in on_faces]

        depth = own = grid.depths[along(axis.index, slice(-1, None) if side.at else slice(1))]
        for other in grid.axes:
            own = own if other is axis else other.trim(own, *other.margins)
        own = jnp.maximum(own, 0.0)
        mean = jnp.sum(own**2) / jnp.where(own.any(), jnp.sum(own), 1.0)  # Shallows count for little.
        self.bed, self.height_factor = -depth / grid.epsilon, ramp(depth, 0.0, jnp.where(mean > 0, mean, 1.0) / 4)
        self.velocity_factor = jnp.sqrt(mean / jnp.maximum(depth, mean / 4 + 1e-9 * axis.dx))

        self.waves = Waves.of(side.end, model, mean, axis.dx, grid) if side.end.makes_waves else None
        self.incident, self.findings = None, {}
        if self.waves:
            placing = _Placing(side, sides, grid, self.first, self.rate.size, shifted)
            depths = Depths.along(depth, own, depth_count) if depth_count > 1 else None
            self.incident, self.findings = Incident.of(side, self.waves, model, mean, depths, grid, placing)
            if depths:
                nearest = jnp.clip(depth, depths.values[-1], depths.values[0])
                self.velocity_factor *= jnp.sqrt(nearest / mean)
            elif not depth_count:
                self.findings[
                    f"the depth along the wavemaker at the {side.name} varies by over a fifth. Its waves are those of "
                    "the mean depth, so they refract and lose height on their way in; level the bed there, or pass "
                    "scheme=Staggered(), whose wavemakers follow the depth"
                ] = jnp.sum(own * (own - mean) ** 2) <= (_UNEVEN * mean) ** 2 * jnp.sum(own)

    @property
    def blend(self) -> Array:
        """The target's share in an initial state, which rises smoothly from the domain's side to the far wall."""
        return jnp.sin(jnp.pi / 2 * self.reach) ** 2

    def relaxes(self, part: int) -> bool:
        """Say whether an axis's part relaxes here.

        At an inflow both parts do: it must set its direction too, and a stream through a matched layer is unstable.
        """
        return part == self.axis.number or self.end.flows

    def from_side(self, values: Array) -> Array:
        """Fill the zone with what these values would be in the domain's outermost cells, by a cubic through four."""
        cells = range(4) if self.at else range(-1, -5, -1)
        a, b, c, d = (lax.index_in_dim(values, cell, values.ndim + self.axis.index) for cell in cells)
        return jnp.broadcast_to(4 * (a + c) - 6 * b - d, values.shape)

    def expectations(self) -> Iterator[Requirement]:
        yield from self.waves.expectations() if self.waves else ()
        yield from ((holds, message) for message, holds in self.findings.items())

    def target(self, t: Scalar, on_faces: bool = False) -> list[Part]:
        """Return each axis's part of the target, with ζ counted from the water or the land at rest."""
        return self.incoming(t, on_faces) if self.waves else self.steady()

    def steady(self) -> list[Part]:
        level, stream = (jnp.asarray(value, self.rate.dtype) for value in self.end.steady())
        level, axes = jnp.maximum(level * self.taper, self.bed) - jnp.maximum(self.bed, 0.0), self.rate.ndim
        return [Part(level / axes, stream * self.taper * (i == self.axis.number)) for i in range(axes)]

    def incoming(self, t: Scalar, on_faces: bool = False) -> list[Part]:
        if self.waves is None or self.incident is None:
            return [Part(0 * self.taper, 0 * self.taper)] * self.rate.ndim
        a, b = jnp.split(self.waves.signal(*self.held or self.end.cue(t)).astype(self.rate.dtype), 2)
        size, flow = self.taper * self.height_factor, self.height_factor * self.velocity_factor
        tapers = self.face_tapers if on_faces else [self.taper] * self.rate.ndim
        parts = zip(self.incident(a, b, on_faces), tapers, strict=True)
        return [Part(size * zeta, taper * flow * v) for (zeta, v), taper in parts]


class _Placing(NamedTuple):
    """Lays waves out on a zone's cells."""

    side: Side
    sides: Sequence[Side]
    grid: Grid
    first: int
    cells: int
    shifted: Sequence[Axis]  # the axes on whose faces they are needed too

    def __call__(self, wavenumbers: Sequence[Array], omega: Array, carried: Array) -> list[PlaneWaves]:
        """Return the waves at the cell centres, and then on those faces."""
        return [
            PlaneWaves.of(
                [
                    self._along(axis, k, omega, carried, axis is crossing)
                    for axis, k in zip(self.grid.axes, wavenumbers, strict=True)
                ]
            )
            for crossing in (None, *self.shifted)
        ]

    def _along(
        self, axis: Axis, wavenumbers: Array, omega: Array, carried: Array, on_faces: bool
    ) -> tuple[Float[Array, "cells waves"], Float[Array, "cells waves"]]:
        """Return the factors of each wave's size, and the terms of its phase, that vary along one axis."""
        side, grid = self.side, self.grid
        heading, is_own = jnp.radians(jnp.asarray(side.heading, grid.dtype)), axis.number == side.span
        # Phases count from the corner that the waves reach first, so that two sides can make the same waves.
        corner = jnp.where((jnp.cos, jnp.sin)[axis.number](heading) < -1e-6, axis.inner_halo.cells * axis.dx, 0.0)
        centres = axis.centres[self.first : self.first + self.cells] if is_own else axis.centres
        size = jnp.where(carried, jnp.sinc(wavenumbers * axis.dx / (2 * jnp.pi)), 0.0)[None]
        # In a corner, waves that are leaving fade as the other zone has it.
        absorbers = [each for each in self.sides if each.span != side.span and not each.end.makes_waves]
        for absorber in () if is_own else absorbers:
            outwards = jnp.maximum(wavenumbers if absorber.at else -wavenumbers, 0.0)
            slowness = outwards / jnp.maximum(omega, 1e-30).astype(grid.dtype)
            rate = _reach_and_rate(absorber, grid)[1]
            uncrossed = (0.0 if absorber.at else 1.0) if on_faces else 0.5  # of a cell's own share
            crossed = (lax.cumsum(rate, reverse=not absorber.at) - uncrossed * rate) * axis.dx
            size *= jnp.exp(-jnp.outer(axis.halo.placed(_on(axis, crossed), _first(absorber, axis)), slowness))
        return size, jnp.outer(corner - (centres + axis.dx / 2 if on_faces else centres), wavenumbers)


def _taper(reach: Array) -> Array:
    return jnp.sin(jnp.pi / 2 * jnp.minimum((1 - reach) / 0.1, 1.0)) ** 2


def _first(side: Side, axis: Axis) -> int:
    return axis.cells - axis.margins[1] if side.at else 0


def _on(axis: Axis, values: Array) -> Array:
    return values.reshape(-1, *[1] * axis.number)


def _reach_and_rate(
    side: Side, grid: Grid, on_faces: bool = False
) -> tuple[Float[Array, " cells"], Float[Array, " cells"]]:
    axis = grid.axes[side.span]
    outwards = (1.0 if side.at else 0.0) if on_faces else 0.5  # A cell's own face is the one after it.
    cells = axis.margins[side.at]
    reach = jnp.minimum(jnp.arange(cells, dtype=grid.dtype) + outwards, cells - 0.5) / cells
    reach, depth = reach if side.at else reach[::-1], jnp.max(grid.depths[along(axis.index, side.at)])
    speed = jnp.sqrt(grid.gravity * jnp.where(depth > 0, depth, _BOTTOMLESS * axis.dx))
    return reach, _STRENGTH * speed / (cells * axis.dx) * reach**2 / (1 - reach) ** 1.5
