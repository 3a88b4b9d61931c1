"""Random seas: from JONSWAP's or the TMA spectrum, or from a table."""

from collections.abc import Iterator
from statistics import NormalDist
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float

from jaxbouss.checks import Number, Requirement, concrete, finite, numpy_for, positive, real
from jaxbouss.domain.ends import KnownSpectrum, SummedWaves, optional
from jaxbouss.operators.smooth import safe_root

_GRAVITY = 9.81
_JONSWAP_WAVES, _TABLE_WAVES = 256, 610
_GOLDEN_STEPS = {_JONSWAP_WAVES: 159, _TABLE_WAVES: 377}


def _quantiles(count: int) -> np.ndarray:
    """Steps of the golden ratio through the quantiles give every narrow band of frequencies the whole spread."""
    return (np.arange(count) * _GOLDEN_STEPS[count] % count + 0.5) / count


def _deviates(count: int) -> np.ndarray:
    return np.array([NormalDist().inv_cdf(each) for each in _quantiles(count)])


def _draws(seed: Number, count: int) -> Number:
    """Draw a sea's random numbers. A traced seed goes to the host, so that it gives the sea that a plain one would."""

    def drawn(seed: Any) -> np.ndarray:
        return np.random.default_rng(seed).random((2, count))

    if not isinstance(seed, jax.Array):
        return drawn(seed)
    if (known := concrete(seed)) is not None:
        return drawn(known.astype(int))
    result = jax.ShapeDtypeStruct((2, count), jnp.result_type(float))
    whole = jnp.abs(jax.lax.stop_gradient(seed)).astype(int)
    return jax.pure_callback(
        lambda seed: drawn(int(seed)).astype(result.dtype), result, whole, vmap_method="sequential"
    )


def _jonswap(f: Number, gamma: Number, peak_period: Number, depth: Number | None) -> Number:
    """Return the spectrum's shape, at these multiples of the peak's frequency."""
    xp = numpy_for(f, gamma, peak_period, 1.0 if depth is None else depth)
    peak = xp.exp(-((f - 1) ** 2) / (2 * xp.where(f < 1, 0.07, 0.09) ** 2))
    shape = f**-5 * xp.exp(-1.25 * f**-4) * gamma**peak
    if depth is None:
        return shape
    kd_if_deep = (2 * np.pi * f / peak_period) ** 2 * depth / _GRAVITY
    kd = kd_if_deep / xp.sqrt(xp.tanh(kd_if_deep))
    for _ in range(3):
        kd = kd - (kd * xp.tanh(kd) - kd_if_deep) / (xp.tanh(kd) + kd * (1 - xp.tanh(kd) ** 2))
    tanh = xp.tanh(kd)
    return shape * tanh**3 / (tanh + kd * (1 - tanh**2))  # Kitaigorodskii's factor


class RandomWaves(SummedWaves):
    """A sea whose `draws` place each wave within its bin of frequencies, and give its phase."""

    draws: Float[Any, "2 waves"]
    spread: Number | None

    def requirements(self) -> Iterator[Requirement]:
        if self.spread is not None:
            yield (self.spread >= 0) & (self.spread <= 45), "the sea's spread must be from 0 to 45 degrees"

    def veering(self) -> Number | None:
        return None if self.spread is None else self.spread * _deviates(self.draws.shape[1])

    def _with_phases(self, sizes: Number) -> Number:
        return sizes * jnp.exp(2j * jnp.pi * self.draws[1])


class JonswapWaves(RandomWaves):
    """A wavemaker for a random sea of significant height 4√m₀, after a ramp of two peak periods.

    It sums 256 waves between 0.5 and 3 times the peak frequency. The seed sets their phases and
    their places within equal frequency bins, so the sea does not repeat; it may be traced, for an
    ensemble of seas. In a basin each wave has a direction of its own, from a normal distribution about
    `direction` whose standard deviation is `spread` degrees. With a `depth` in metres, the spectrum has the
    TMA shape for that depth. With `long_waves`, the sea has the long waves that are bound to its groups.
    """

    significant_height: Number
    peak_period: Number
    gamma: Number
    depth: Number | None

    def __init__(
        self,
        significant_height: Number,
        peak_period: Number,
        seed: Number = 0,
        gamma: Number = 3.3,
        *,
        direction: Number | None = None,
        spread: Number | None = None,
        length: float | None = None,
        depth: Number | None = None,
        long_waves: bool = False,
    ) -> None:
        self.significant_height, self.peak_period = real(significant_height), real(peak_period)
        self.gamma, self.length, self.depth = real(gamma), length, optional(depth)
        self.direction, self.spread = optional(direction), optional(spread)
        self.draws, self.long_waves = _draws(seed, _JONSWAP_WAVES), bool(long_waves)

    def requirements(self) -> Iterator[Requirement]:
        yield positive(self.significant_height), "the sea's significant_height must be positive"
        yield positive(self.peak_period), "the sea's peak_period must be positive"
        yield (self.gamma >= 1) & finite(self.gamma), "the sea's peak enhancement gamma must be at least 1"
        if self.depth is not None:
            yield positive(self.depth), "the depth of a TMA spectrum must be positive"
        yield from super().requirements()

    def omega(self) -> Number:
        return 2 * np.pi * self._over_peak() / self.peak_period

    def amplitudes(self) -> Number:
        density = _jonswap(jnp.asarray(self._over_peak()), self.gamma, self.peak_period, self.depth)
        return self._with_phases(self.significant_height / 4 * jnp.sqrt(2 * density / density.sum()))

    def ramp_time(self) -> Number:
        return 2 * self.peak_period

    def known_spectrum(self) -> KnownSpectrum | None:
        height, period, gamma = map(concrete, (self.significant_height, self.peak_period, self.gamma))
        if height is None or period is None or gamma is None:
            return None
        f, depth = np.linspace(0.5, 3, _JONSWAP_WAVES), None if self.depth is None else concrete(self.depth)
        return KnownSpectrum(2 * np.pi * f / period, np.asarray(_jonswap(f, gamma, period, depth)), float(height))

    def _over_peak(self) -> Number:
        """Return each wave's frequency over that of the peak."""
        return 0.5 + 2.5 * (np.arange(float(_JONSWAP_WAVES)) + self.draws[0]) / _JONSWAP_WAVES


class SpectralWaves(RandomWaves):
    """A wavemaker for a random sea whose spectrum is a table, after a ramp of two mean periods.

    It sums 610 waves, in bins that widen with the frequency. Together they have exactly the variance of the table,
    taken as straight between its frequencies. The density and the seed may be traced.

    Args:
        frequency: in Hz, rising.
        density: E(f) in m²/Hz; or E(f, θ) in m²/Hz per degree, with a column for each of the `directions`.
        directions: those in which the waves travel, in degrees anticlockwise from +x, in any order.
        seed, long_waves: as for `JonswapWaves`.
        direction, spread: for a table of E(f), as for `JonswapWaves`.
    """

    bins: Float[Any, " edges"]  # in Hz
    variances: Float[Any, " waves"]
    angles: Float[Any, " waves"] | None  # from the mean direction
    is_sound: Number

    def __init__(
        self,
        frequency: Number,
        density: Number,
        directions: Number | None = None,
        seed: Number = 0,
        *,
        direction: Number | None = None,
        spread: Number | None = None,
        length: float | None = None,
        long_waves: bool = False,
    ) -> None:
        self.long_waves = bool(long_waves)
        f, density = _table_axis("frequency", frequency), real(density)
        if f[0] < 0 or np.any(np.diff(f) <= 0):
            raise ValueError("the spectrum's frequency must rise, and be 0 or more; it is in Hz, and is no period")
        sectors = None if directions is None else sectors_of(_table_axis("directions", directions))
        if np.shape(density) != (needed := f.shape if directions is None else (len(f), len(directions))):
            raise ValueError(
                f"the spectrum's density has shape {np.shape(density)}, and needs shape {needed}: "
                "a row for each frequency, and a column for each of any directions"
            )
        if sectors is not None and not (direction is None and spread is None):
            raise ValueError("a table of E(f, θ) has its own directions, so give no direction or spread with it")
        self.direction, self.spread, self.length, self.angles = optional(direction), optional(spread), length, None
        self.draws, self.is_sound = _draws(seed, _TABLE_WAVES), ((density >= 0) & finite(density)).all() & density.any()
        self.bins = np.concatenate([f[:1], np.geomspace(f[0] or f[1] / 2, f[-1], _TABLE_WAVES + 1)[1:]])
        self.variances = _integrals(f, self.bins) @ density
        if sectors is not None:
            order, edges = sectors
            shares = self.variances[:, order] * np.diff(edges)[None]
            self.variances, (self.direction, self.angles) = shares.sum(axis=1), _directions(shares, edges)

    def requirements(self) -> Iterator[Requirement]:
        yield self.is_sound, "the spectrum's density must be finite and 0 or more, and not 0 everywhere"
        yield from super().requirements()

    def veering(self) -> Number | None:
        return super().veering() if self.angles is None else self.angles

    def omega(self) -> Number:
        return 2 * np.pi * (self.bins[:-1] + self.draws[0] * (self.bins[1:] - self.bins[:-1]))

    def amplitudes(self) -> Number:
        return self._with_phases(safe_root(2 * jnp.asarray(self.variances)))

    def ramp_time(self) -> Number:
        return 4 * np.pi * self.variances.sum() / (self.variances * self.omega()).sum()

    def known_spectrum(self) -> KnownSpectrum | None:
        bins, variances = concrete(self.bins), concrete(self.variances)
        if bins is None or variances is None:
            return None
        return KnownSpectrum(np.pi * (bins[:-1] + bins[1:]), variances, 4 * float(np.sqrt(variances.sum())))


def _table_axis(name: str, given: Number) -> np.ndarray:
    if (values := concrete(real(given))) is None:
        raise ValueError(f"the spectrum's {name} cannot be traced; its density can")
    if values.ndim != 1 or len(values) < 2 or not np.isfinite(values).all():
        raise ValueError(f"the spectrum's {name} must be a list of two or more finite numbers")
    return values.astype(float)


def _integrals(f: np.ndarray, bins: np.ndarray) -> np.ndarray:
    """Return the matrix (bin, frequency) that integrates a table, straight between its frequencies, over each bin."""
    widths = np.diff(f)[None]
    passed = np.clip((bins[:, None] - f[None, :-1]) / widths, 0.0, 1.0)
    falling, rising = (np.diff(widths * each, axis=0) for each in (passed - passed**2 / 2, passed**2 / 2))
    return np.maximum(np.pad(falling, ((0, 0), (0, 1))) + np.pad(rising, ((0, 0), (1, 0))), 0.0)


def sectors_of(directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the columns in turn from the widest gap, and the edges of the sectors that they stand for.

    A column that repeats a direction, as 360° repeats 0°, is left out.
    """
    if np.ptp(directions) <= 2 * np.pi + 1e-3 and len(directions) > 7:
        raise ValueError("the spectrum's directions must be in degrees, and its density per degree; these span under 7")
    angles, order = np.unique(np.round(directions, 6) % 360, return_index=True)
    if len(angles) < 2:
        raise ValueError("the spectrum's directions are all the same: give E(f) and a direction")
    gaps = np.diff(angles, prepend=angles[-1] - 360)
    first = int(np.argmax(gaps))
    order, gaps = np.roll(order, -first), np.roll(gaps, -first)[1:]
    centres = angles[first] + np.append(0.0, np.cumsum(gaps))
    return order, np.concatenate([[centres[0] - gaps[0] / 2], centres[:-1] + gaps / 2, [centres[-1] + gaps[-1] / 2]])


def _directions(shares: Number, edges: np.ndarray) -> tuple[Number, Number]:
    """From the variance of each wave in each sector, return the mean direction and each wave's angle from that."""
    xp, middles = numpy_for(shares), np.radians(edges[:-1] + edges[1:]) / 2
    mean = xp.degrees(xp.arctan2(*((shares @ part(middles)).sum() for part in (np.sin, np.cos))))
    totals = shares.sum(axis=1, keepdims=True)
    shares = shares / xp.where(totals > 0, totals, 1.0)
    left = _quantiles(len(shares))[:, None] - (xp.cumsum(shares, axis=1) - shares)
    is_within = (left > 0) & (left < shares)
    passed = xp.where(is_within, left / xp.where(is_within, shares, 1.0), 1.0 * (left > 0))
    return mean, edges[0] + passed @ np.diff(edges) - mean
