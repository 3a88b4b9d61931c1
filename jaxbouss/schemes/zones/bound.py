"""What waves carry with them at second order: a regular train's second harmonic, and the long waves under groups."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

from jaxbouss.devices.halo import SCALAR, VECTOR
from jaxbouss.domain.flume import Flume
from jaxbouss.domain.grid import Grid
from jaxbouss.domain.state import Scalar
from jaxbouss.models.base import Model
from jaxbouss.operators.fourier import Fourier
from jaxbouss.operators.smooth import magnitude

_PAIRS = 4096
_POINTS = 16
_TRIAL = 3e-3  # depths: so low that fourth-order terms do not show, and so high that rounding does not


class Bound(NamedTuple):
    """Waves a cos θ towards +x carry each of these times a², in units of the depth and the long-wave speed."""

    zeta: Scalar  # the amplitude of cos 2θ
    u: Scalar  # likewise
    current: Scalar  # the mean of u that takes back the water which the waves carry forward


def bound_waves(model: Model, kd: Scalar) -> Bound:
    """Find them from the model's own equations."""
    ops = Fourier(Grid(Flume((0.0, 2 * jnp.pi / kd), _POINTS, gravity=1.0), kd.dtype))
    speed, depth, depth_2 = jnp.sqrt(model.speed_squared(kd, 0.0)), model.flux_depth(kd), model.flux_depth(2 * kd)
    wave = jnp.asarray(_TRIAL * np.cos(2 * np.pi * np.arange(_POINTS) / _POINTS), kd.dtype)
    rates = model.evolution(ops, model.prepare(ops), ops.field(wave, SCALAR), ops.field(speed / depth * wave, VECTOR))
    # Each rate holds a term 2k · forcing · sin 2θ, which the second harmonic must balance.
    on_zeta, on_u = (-modes[2].imag / (_POINTS * kd * _TRIAL**2) for modes in ops.to_modes(*rates))
    zeta = (speed * on_zeta + depth_2 * on_u) / (speed**2 - model.speed_squared(2 * kd, 0.0))
    return Bound(zeta, (speed * zeta - on_zeta) / depth_2, -speed / (2 * depth))


class LongWaves(NamedTuple):
    """The waves that pairs of waves bind at their difference frequency, for each product of two complex amplitudes.

    Their units are those of `Bound`. The first wave of a pair has the higher frequency.
    """

    first: Int[Array, " pairs"]
    second: Int[Array, " pairs"]
    kd: Float[Array, " pairs"]
    cosines: list[Array]  # of each one's angle from each axis
    zeta: Float[Array, " pairs"]
    u: Float[Array, " pairs"]


def long_waves(model: Model, kd: Array, cosines: Sequence[Array], variances: Array) -> LongWaves:
    """Return those of the pairs that bind the most variance. A wave that is not made has a variance of 0."""
    is_made, (one, other) = variances > 0, np.triu_indices(len(kd), 1)
    kd = jnp.where(is_made, kd, 1.0)

    def of_pairs(one: Array | np.ndarray, other: Array | np.ndarray) -> LongWaves:
        first, second = (jnp.where(kd[one] > kd[other], *each) for each in ((one, other), (other, one)))
        return _interaction(model, kd, cosines, first, second, is_made[first] & is_made[second])

    bound = lax.stop_gradient(of_pairs(one, other).zeta ** 2 * variances[one] * variances[other])
    _, chosen = lax.top_k(bound, min(_PAIRS, len(one)))
    return of_pairs(jnp.asarray(one)[chosen], jnp.asarray(other)[chosen])


def _interaction(
    model: Model, kd: Array, cosines: Sequence[Array], first: Array, second: Array, counts: Array
) -> LongWaves:
    """The surface is that of Sharma & Dean (1981), with the model's own dispersion. Continuity gives the velocity."""
    speeds = jnp.sqrt(model.speed_squared(kd, 0.0))
    (k1, k2), (w1, w2) = ((each[first], each[second]) for each in (kd, kd * speeds))
    parts = [k1 * cosine[first] - k2 * cosine[second] for cosine in cosines]
    counts &= magnitude(parts) > 1e-6 * k1
    k, omega = jnp.where(counts, magnitude(parts), 1.0), w1 - w2
    aligned = k1 * k2 * sum(cosine[first] * cosine[second] for cosine in cosines) + (w1 * w2) ** 2
    forcing = omega * (w2 * (k1**2 - w1**4) - w1 * (k2**2 - w2**4)) + 2 * omega**2 * aligned
    response = forcing / jnp.where(counts, omega**2 - k**2 * model.speed_squared(k, 0.0), 1.0)
    zeta = ((response - aligned) / (w1 * w2) + w1**2 + w2**2) / 2
    own = [part / k for part in parts]
    drift = sum(
        along * ((speeds * each)[first] + (speeds * each)[second]) for along, each in zip(own, cosines, strict=True)
    )
    u = (omega / k * zeta - drift / 2) / model.flux_depth(k)
    return LongWaves(first, second, k, own, jnp.where(counts, zeta, 0.0), jnp.where(counts, u, 0.0))
