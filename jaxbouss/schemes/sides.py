"""The zones beyond a basin's open sides, as perfectly matched layers (Bérenger 1994).

A flume's zone would reflect up to 17 % of a long wave that meets it at 45°. So here ζ is the sum of a part that flow along
x has made and a part that flow along y has. Beyond the west and east sides only the first relaxes, with the velocity along
x; beyond the south and north sides only the second. That stretches the coordinate, which reflects nothing at any
angle, and it leaves a wave that runs along a side alone. A corner does both.
"""

from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from jaxbouss.checks import Requirement
from jaxbouss.domain.base import Domain, Side
from jaxbouss.domain.basin import inwards
from jaxbouss.domain.grid import Axis, Lattice
from jaxbouss.domain.span import along
from jaxbouss.domain.state import Cells, Scalar, State
from jaxbouss.models.base import Model
from jaxbouss.operators.smooth import ramp
from jaxbouss.schemes.wavemaking import LOST_VARIANCE, Waves
from jaxbouss.schemes.zones import Surroundings, Zone

_UNEVEN = 0.2  # how much the depth along a wavemaker may vary, as a standard deviation over its mean
_TURNED = 1.0  # degrees by which fitting regular waves to a periodic basin may turn them without a warning


class SplitState(NamedTuple):
    zeta: Cells
    v: Array
    split: Cells | None  # ζ's part from flow along x, less its part from flow along y; None with no open side


class _Part(NamedTuple):
    """What belongs to one axis: its part of ζ, and the velocity along it."""

    zeta: Any
    v: Any


class _Train(NamedTuple):
    """Plane waves on a zone's cells, each a product of a factor along x and one along y."""

    x: Float[Array, "2 columns waves"]  # the cosine and the sine of its phase
    y: Float[Array, "2 rows waves"]

    def __call__(self, a: Array, b: Array) -> Float[Array, "rows columns"]:
        """The sum of a cos + b sin."""
        (cos_y, sin_y), a, b = self.y, a[None], b[None]
        rows = jnp.hstack([a * cos_y + b * sin_y, b * cos_y - a * sin_y])
        return jnp.matmul(rows, jnp.hstack(list(self.x)).T, precision="highest")


class _Side(Zone):
    axis: Axis
    rates: list[Array]  # for each axis's part
    bed: Array  # as an elevation, in the cells at the side
    strength: Array  # of its waves there: 1, but 0 on land
    quickening: Array  # their velocity there, over that in the side's mean depth
    cosines: list[Array]  # of each wave's angle from each axis
    trains: list[_Train]  # the waves, and then any second harmonic
    findings: dict[str, Bool[Array, ""]]

    def __init__(self, side: Side, model: Model, grid: Lattice, absorbers: list[Side]) -> None:
        self.axis = axis = grid.axes[side.span]
        Zone.__init__(self, side, axis, grid)
        # A stream through a matched layer is unstable, and an inflow must set its direction too.
        across = self.rate if side.end.flows else 0 * self.rate
        self.rates = [self.shaped(self.rate if each is axis else across) for each in grid.axes]
        depth = jnp.broadcast_to(grid.depth, grid.shape)[along(axis.index, slice(-1, None) if side.at else slice(1))]
        own = jnp.maximum(grid.axes[1 - side.span].trim(depth, *grid.axes[1 - side.span].margins), 0.0)
        mean = jnp.sum(own**2) / jnp.where(own.any(), jnp.sum(own), 1.0)  # Shallows count for little.
        self.bed, self.cosines, self.trains, self.findings = -depth, [], [], {}
        self.waves = Waves.of(side.end, model, mean, axis.dx, grid) if side.end.makes_waves else None
        self.strength = ramp(depth, 0.0, jnp.where(mean > 0, mean, 1.0) / 4)
        self.quickening = (
            jnp.sqrt(mean / jnp.maximum(depth, mean / 4 + 1e-9 * axis.dx)) if self.waves else self.strength
        )
        if self.waves:
            self._aim(
                side,
                self.waves,
                grid,
                [Zone(each, grid.axes[each.span], grid) for each in absorbers if each.span != side.span],
            )
            self.findings[
                f"the depth along the wavemaker at the {side.name} varies by over a fifth. Its waves are those of the mean "
                "depth, so they refract and lose height on their way in; check them with a gauge, or level the bed there"
            ] = jnp.sum(own * (own - mean) ** 2) <= (_UNEVEN * mean) ** 2 * jnp.sum(own)

    def _aim(self, side: Side, waves: Waves, grid: Lattice, beside: list[Zone]) -> None:
        k, veering, other = waves.k, side.end.veering(), grid.axes[1 - side.span]
        heading = jnp.asarray(inwards(side) if side.end.heading is None else side.end.heading, k.dtype)
        angle = jnp.radians(heading - inwards(side) + jnp.asarray(0.0 if veering is None else veering, k.dtype)) + 0 * k
        inward, sideways = jnp.cos(angle), jnp.sin(angle)
        if other.periodic:  # Only whole wavelengths fit along the side.
            count = k * other.cells * other.dx / (2 * jnp.pi)
            fitted = jnp.clip(jnp.round(sideways * count), -(most := jnp.floor(0.999 * count)), most)
            sideways = fitted / jnp.where(count > 0, count, 1.0)
            inward = jnp.sign(inward) * jnp.sqrt(1 - sideways**2)
        if (other.periodic and side.end.heading is not None) or veering is not None:
            made = waves.signal.variances()
            turned = jnp.degrees(jnp.abs(jnp.angle(jnp.sum(made * (inward + 1j * sideways) * jnp.exp(-1j * angle)))))
            self.findings[
                f"the waves at the {side.name} were turned by over a degree, since a whole number of their crests must fit "
                "along a periodic basin. Make its width a multiple of wavelength / sin(angle)"
            ] = turned <= _TURNED
            self.findings[
                f"over a tenth of the sea at the {side.name} heads out of the basin, and never enters. "
                "Give the next side the same wavemaker, or use less spread"
            ] = jnp.sum(made * (inward < 0)) <= LOST_VARIANCE * jnp.sum(made)
        sign = -1 if side.at else 1
        self.cosines = [sign * inward, sign * sideways] if side.span == 0 else [-sign * sideways, sign * inward]

        def factors(each: Axis, wavenumbers: Array, mean: Array) -> Array:
            # Phases count from the corner that the waves reach first, so that two sides can make the same waves.
            corner = jnp.where(mean < -1e-6, (each.cells - sum(each.margins)) * each.dx, 0.0)
            centres = each.centres[self.cells()] if each is self.axis else each.centres
            phase, averaged = jnp.outer(corner - centres, wavenumbers), jnp.sinc(wavenumbers * each.dx / (2 * jnp.pi))
            size = jnp.where(waves.carried, averaged, 0.0)[None]
            for zone in (
                beside if each is other else ()
            ):  # In a corner, waves that are leaving fade as the layer has it.
                outwards = jnp.maximum(wavenumbers if zone.at else -wavenumbers, 0.0) / jnp.maximum(
                    waves.signal.omega, 1e-30
                ).astype(k.dtype)
                crossed = lax.cumsum(zone.rate, reverse=not zone.at) - zone.rate / 2
                size *= jnp.exp(-jnp.outer(jnp.zeros_like(centres).at[zone.cells()].set(crossed * each.dx), outwards))
            return size[None] * jnp.stack([jnp.cos(phase), jnp.sin(phase)])

        means = jnp.cos(jnp.radians(heading)), jnp.sin(jnp.radians(heading))
        for order in (1, 2) if waves.bound else (1,):
            parts = zip(grid.axes, self.cosines, means, strict=True)
            self.trains.append(_Train(*(factors(each, order * k * cosine, mean) for each, cosine, mean in parts)))

    def shaped(self, values: Array) -> Array:
        return values[None] if self.axis.index == -1 else values[:, None]

    def expectations(self) -> Iterator[Requirement]:
        yield from super().expectations()
        yield from ((holds, message) for message, holds in self.findings.items())

    def target(self, t: Scalar) -> list[_Part]:
        """For each axis, with ζ counted from the water or the land at rest."""
        (level, stream), taper = self.steady(), self.shaped(self.taper)
        rest, own = jnp.maximum(self.bed, 0.0), -1 - self.axis.index
        level = jnp.maximum(level * taper, self.bed) - rest
        parts = [_Part(level / 2, stream * taper * (i == own)) for i in range(2)]
        if waves := self.waves:
            a, b = jnp.split(self.amplitudes(waves, t), 2)
            harmonics = [(a, b, 1.0, waves.velocity)]
            harmonics += [(a**2 - b**2, 2 * a * b, waves.bound.zeta, waves.bound.u)] if waves.bound else []
            for i, cosine in enumerate(self.cosines):
                zeta, v = 0.0, waves.bound.current * jnp.sum(cosine * (a**2 + b**2)) if waves.bound else 0.0
                for train, (real, imaginary, height, flow) in zip(self.trains, harmonics, strict=True):
                    zeta += height * train(cosine**2 * real, cosine**2 * imaginary)
                    v += train(cosine * flow * real, cosine * flow * imaginary)
                parts[i] = _Part(taper * self.strength * zeta, taper * self.strength * self.quickening * v)
        return parts


class Sides(Surroundings):
    zones: list[_Side]
    grid: Lattice

    def __init__(self, basin: Domain, model: Model, grid: Lattice) -> None:
        absorbers = [side for side in basin.sides if not side.end.makes_waves]
        self.zones, self.grid = [_Side(side, model, grid, absorbers) for side in basin.sides], grid

    def extend(self, state: State) -> State | SplitState:
        """What is the same all along a side is blended into its target. The rest goes on unchanged, to run along it."""
        if not self.zones:
            return state
        grid, rest = self.grid, self._rest
        zeta, v = grid.widen(state.zeta, "edge") - rest, grid.components(grid.widen(state.v, "edge"))
        changes, splits, counts = [], [], []
        for zone in self.zones:
            own, cells = -1 - zone.axis.index, along(zone.axis.index, zone.cells())
            share, target = zone.shaped(jnp.sin(jnp.pi / 2 * zone.reach) ** 2), zone.target(jnp.zeros(()))
            wet = jnp.broadcast_to(zone.bed < 0, zeta[cells].shape)
            level, flow = (wet * _least(u[cells], wet, -2 + own) for u in (zeta, v[own]))
            rise = share * (target[0].zeta + target[1].zeta - level)
            changes.append([self._placed(zone, each) for each in (rise, share * (target[own].v - flow))])
            splits.append(self._placed(zone, (1 - 2 * own) * (2 * level + rise - zeta[cells])))
            counts.append(self._placed(zone, jnp.ones_like(rise)))
        count, v = jnp.maximum(reduce(jnp.add, counts), 1.0), list(v)
        for zone, (rise, quickening) in zip(self.zones, changes, strict=True):
            zeta, v[-1 - zone.axis.index] = zeta + rise / count, v[-1 - zone.axis.index] + quickening
        return SplitState(zeta + rest, grid.vector(v), reduce(jnp.add, splits) / count)

    def targets(self, t: Scalar) -> list[_Part]:
        """For each axis, the sum over the zones of rate times target."""
        active = [(zone, zone.target(t)) for zone in self.zones if zone.waves or zone.end.flows]
        return [
            _Part(
                *(
                    sum((self._placed(zone, zone.rates[i] * parts[i][field]) for zone, parts in active), 0.0)
                    for field in range(2)
                )
            )
            for i in range(2)
        ]

    def relax(self, state: SplitState, targets: list[_Part], dt: Scalar) -> SplitState:
        if state.split is None:
            return state
        zeta, changes = state.zeta - self._rest, []
        parts = [_Part((zeta + sign * state.split) / 2, v) for sign, v in zip((1, -1), state.v, strict=True)]
        for i, (part, pull) in enumerate(zip(parts, targets, strict=True)):
            # Each rate varies along one axis only, so its exponential is cheap.
            rates = [self._rate(axis, i) for axis in self.grid.axes]
            rate, losses = rates[0] + rates[1], [-jnp.expm1(-each * dt) for each in rates]
            share = (losses[0] + losses[1]) - losses[0] * losses[1]
            changes.append(
                _Part(*(share * (to / jnp.where(rate > 0, rate, 1.0) - u) for u, to in zip(part, pull, strict=True)))
            )
        x, y = changes
        split = jnp.where(self.grid.inside(), 0.0, state.split + (x.zeta - y.zeta))
        return SplitState(
            jnp.maximum(state.zeta + (x.zeta + y.zeta), -self.grid.depth),
            jnp.stack([state.v[0] + x.v, state.v[1] + y.v]),
            split,
        )

    @property
    def _rest(self) -> Cells:
        return jnp.maximum(-self.grid.depth, 0.0)

    def _rate(self, axis: Axis, part: int) -> Array:
        zeros = jnp.zeros((1, axis.cells) if axis.index == -1 else (axis.cells, 1), axis.dx.dtype)
        own = [zone for zone in self.zones if zone.axis.index == axis.index]
        return sum((_padded(zone, zone.rates[part]) for zone in own), zeros)

    def _placed(self, zone: _Side, values: Array) -> Cells:
        return jnp.broadcast_to(_padded(zone, values), self.grid.shape)


def _padded(zone: _Side, values: Array) -> Array:
    """From a zone's cells to the whole of its axis."""
    spare = zone.axis.cells - len(zone.rate)
    return zone.axis.pad(values, *((spare, 0) if zone.at else (0, spare)))


def _least(values: Array, counted: Array, axis: int) -> Array:
    """Along an axis, the value nearest to zero, or zero if they lie on both sides of it."""
    low, high = (
        jnp.where(counted, values, jnp.inf).min(axis, keepdims=True),
        jnp.where(counted, values, -jnp.inf).max(axis, keepdims=True),
    )
    return jnp.where(low <= high, jnp.where(low > 0, low, jnp.where(high < 0, high, 0.0)), 0.0)
