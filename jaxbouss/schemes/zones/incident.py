"""The waves that a wavemaker's zone relaxes towards: its own, and those that are bound to them."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxbouss.checks import Requirement, concrete
from jaxbouss.domain.base import Domain, Side
from jaxbouss.domain.grid import Grid
from jaxbouss.domain.span import along
from jaxbouss.domain.state import Scalar
from jaxbouss.models.base import Model
from jaxbouss.schemes.zones.bound import Bound, long_waves
from jaxbouss.schemes.zones.synthesis import PlaneWaves, Train, directions, refracted
from jaxbouss.schemes.zones.wavemaking import Waves, second_order_units

# From waves' wavenumbers along each axis, their frequencies and whether they are made, to those waves on the cells.
Placing = Callable[[Sequence[Array], Array, Array], list[PlaneWaves]]

_DEPTH_RATIO, MOST_DEPTHS = 1.1, 15  # from each depth for which waves are made to the next; so the last is a quarter
_LARGEST_LONG = 0.3  # the height of the bound long waves over that of the sea


def depths_needed(domain: Domain) -> int:
    """Return for how many depths the wavemakers must make their waves. Any more would change nothing."""
    makers = [side for side in domain.sides if side.end.makes_waves]
    if not (makers and domain.planar) or domain.flat:
        return 1
    if (depth := concrete(domain.still_depth)) is None:
        return MOST_DEPTHS
    sides = [own[own > 0] for own in (depth[along(-1 - side.span, side.at)] for side in makers)]
    ratio = max((own.max() / own.min() for own in sides if own.size), default=1.0)
    return min(1 + math.ceil(math.log(ratio, _DEPTH_RATIO) - 1e-6), MOST_DEPTHS)


class Depths(NamedTuple):
    """The depths for which a side's waves are made. Each cell along it blends the waves of the two nearest."""

    values: Float[Array, " depths"]
    shares: Float[Array, "depths *cells"]

    @classmethod
    def along(cls, depth: Array, inner: Array, count: int) -> "Depths":
        """Take the depth along the whole side, and along its `inner` part, which is that within the domain."""
        deepest, numbers = jnp.max(inner), jnp.arange(count, dtype=depth.dtype)
        place = jnp.log(deepest / jnp.clip(depth, deepest / _DEPTH_RATIO ** (count - 1), deepest))
        shares = 1 - jnp.abs(place[None] / math.log(_DEPTH_RATIO) - numbers[:, None, None])
        return cls(deepest / _DEPTH_RATIO**numbers, jnp.maximum(shares, 0.0))


class Incident(NamedTuple):
    own: Train
    harmonic: Train | None
    current: list[Array] | None  # along each axis, that which takes back the drift of each wave of amplitude 1
    long: Train | None
    pairs: tuple[Array, Array] | None  # of the waves that bind each long wave
    long_share: Scalar | None  # the long waves' height over that of the sea

    @classmethod
    def of(
        cls, side: Side, waves: Waves, model: Model, mean: Scalar, depths: Depths | None, grid: Grid, placing: Placing
    ) -> tuple["Incident", dict[str, Bool[Array, ""]]]:
        """Return the waves, given as they are in the `mean` depth; and warnings, each with whether it is needless."""
        (cosines, findings), omega, bound = directions(side, waves, grid), waves.signal.omega, waves.bound

        def train(k: Array, cosines: list[Array], omega: Array, carried: Array, height: Array, flow: Array) -> Train:
            at_centres, *on_faces = placing([k * cosine for cosine in cosines], omega, carried)
            return Train(at_centres, on_faces, cosines, height, flow)

        def trains(local: Waves, cosines: list[Array], bound: Bound | None) -> tuple[Train, Train | None]:
            own = train(local.k, cosines, omega, local.carried, jnp.ones((), grid.dtype), local.velocity)
            return own, bound and train(2 * local.k, cosines, omega, local.carried, bound.zeta, bound.u)

        def in_depth(depth: Scalar) -> tuple[Train, Train | None]:
            local = Waves.in_depth(waves.signal, model, depth, grid.axes[side.span].dx, grid)
            return trains(local, refracted(cosines, waves.k, local.k, side.span), bound)

        own, harmonic = jax.vmap(in_depth)(depths.values) if depths else trains(waves, cosines, bound)
        if depths:
            own, harmonic = own._replace(shares=depths.shares), harmonic and harmonic._replace(shares=depths.shares)
        incident = cls(own, harmonic, bound and [bound.current * cosine for cosine in cosines], None, None, None)
        if not side.end.has_long_waves or len(omega) < 2:
            return incident, findings

        scale, (height, flow) = mean * jnp.sqrt(grid.epsilon), second_order_units(mean, grid)
        variances = jnp.where(waves.carried, waves.signal.variances(), 0.0).astype(grid.dtype)
        first, second, kd, cosines, zeta, u = long_waves(model, waves.k * scale, cosines, variances)
        long = train(kd / scale, cosines, omega[first] - omega[second], zeta != 0, height * zeta, flow * u)
        share = jnp.sum(long.height**2 * variances[first] * variances[second]) / jnp.sum(variances)
        share = jnp.sqrt(jax.lax.stop_gradient(share))
        return incident._replace(long=long, pairs=(first, second), long_share=share), findings

    def requirements(self) -> Iterator[Requirement]:
        if self.long_share is not None:
            yield (
                self.long_share < _LARGEST_LONG,
                "the bound long waves would be about a third as high as the sea or more, where second-order theory "
                "fails. The sea is too long and high for it, or the model has no dispersion: make it in deeper water, "
                "or leave long_waves off",
            )

    def __call__(self, a: Array, b: Array, on_faces: bool) -> list[tuple[Array, Array]]:
        """Return for each axis its part of ζ and its velocity, when the waves have the amplitudes a + ib."""
        amplitudes = [(self.own, a, b)]
        if self.harmonic:
            amplitudes.append((self.harmonic, a**2 - b**2, 2 * a * b))
        if self.long and self.pairs:
            i, j = self.pairs
            amplitudes.append((self.long, a[i] * a[j] + b[i] * b[j], b[i] * a[j] - a[i] * b[j]))
        parts = []
        for axis in range(len(self.own.cosines)):
            each = [train.part(axis, real, imaginary, on_faces) for train, real, imaginary in amplitudes]
            zeta, v = (reduce(jnp.add, fields) for fields in zip(*each, strict=True))
            parts.append((zeta, v + jnp.sum(self.current[axis] * (a**2 + b**2)) if self.current else v))
        return parts
