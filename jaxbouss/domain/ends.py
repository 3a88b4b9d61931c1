"""Open ends of a flume, and open sides of a basin: each says what water lies beyond it.

The solver adds a zone of cells outside an open end and there relaxes the flow towards that water.
What differs from it, such as a returning wave, is absorbed.
"""

import abc
import math
from collections.abc import Iterable, Iterator
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxbouss.checks import Checked, Number, Requirement, concrete, finite, numpy_for, positive, real
from jaxbouss.domain.signals import Band, Signal, Tones


class KnownSpectrum(NamedTuple):
    omega: np.ndarray
    variance: np.ndarray  # up to a factor
    height: float  # from trough to crest, of the higher waves


class OpenEnd(Checked):
    """An open end. `length` is the length of the zone beyond it: by default 12 depths, and at least 48 cells.

    A basin's absorbing sides take half that.
    """

    length: float | None = eqx.field(default=None, static=True, kw_only=True)

    makes_waves: ClassVar[bool] = False
    flows: ClassVar[bool] = False  # whether the water beyond it may have a current
    driven: ClassVar[bool] = False  # whether that water is a coarser grid's, in which this domain is nested

    def __check_init__(self) -> None:
        if self.length is not None and not 0 < self.length < math.inf:
            raise ValueError(f"the length of an end's zone must be positive, got {self.length}")

    def steady(self) -> tuple[Number, Number]:
        """Return the elevation above still level and the velocity beyond the end, waves aside."""
        return 0.0, 0.0

    def extremes(self) -> tuple[Number, Number]:
        """Return the elevation and the speed for which the default step must allow here."""
        return self.steady()

    @property
    def has_bound_waves(self) -> bool:
        return False

    @property
    def has_long_waves(self) -> bool:
        return False

    @property
    def heading(self) -> Number | None:
        """The direction in which its waves travel, in degrees anticlockwise from +x; None for straight in."""
        return None

    def veering(self) -> Number | None:
        """Return each wave's angle from the heading, in degrees, if they differ."""
        return None

    def run_requirements(self, t1: Number) -> Iterable[Requirement]:
        return ()

    def expectations(self, t1: Number) -> Iterable[Requirement]:
        """Yield what a run that lasts until t1 should meet, each with the warning for when it does not."""
        return ()

    def known_record(self) -> np.ndarray | None:
        """Return the elevations that the end plays, if it plays any and they are not traced."""
        return None

    def known_spectrum(self) -> KnownSpectrum | None:
        """Return the spectrum of the waves that the end makes, if it makes any and they are not traced."""
        return None

    def for_run(self, t1: Number | None, highest: Number, cells: int) -> "OpenEnd":
        """Return the end that a scheme works with, in a zone of so many cells and for frequencies up to `highest`."""
        return self

    def signal(self, band: Band) -> Signal | None:
        """Return the incoming waves."""
        return None

    def cue(self, t: Number) -> tuple[Number, ...]:
        """Return what the signal needs to know of the time. From plain numbers that is always in float64."""
        return ()


def optional(value: Number | None) -> Number | None:
    return None if value is None else real(value)


class Wavemaker(OpenEnd):
    """An end that makes waves. In a basin they travel in the `direction`, in degrees anticlockwise from +x.

    By default they go straight in. Their phase is that at the corner which they reach first.
    """

    direction: Number | None = eqx.field(default=None, converter=optional, kw_only=True)

    makes_waves: ClassVar[bool] = True

    @property
    def heading(self) -> Number | None:
        return self.direction


class Absorbing(OpenEnd):
    """An end with still water beyond it, through which waves leave and do not come back."""


class Inflow(OpenEnd):
    """A steady stream of velocity `v` and elevation `zeta` above still level, in or out.

    `v` is positive along x, or along y at a basin's south and north sides.
    """

    v: Number = eqx.field(converter=real)
    zeta: Number = eqx.field(default=0.0, converter=real)

    flows: ClassVar[bool] = True

    def requirements(self) -> Iterator[Requirement]:
        yield finite(self.v) & finite(self.zeta), "the inflow's v and zeta must be finite"

    def steady(self) -> tuple[Number, Number]:
        return self.zeta, self.v


class SummedWaves(Wavemaker):
    """A wavemaker for a sum of sine waves. Two of them add up with `+`, as a sea and a swell do.

    With `long_waves` it adds the long waves that are bound to the groups, and so sheds no free ones. A sum has those
    if either of its parts does.
    """

    long_waves: bool = eqx.field(default=False, static=True, kw_only=True)

    @property
    def has_long_waves(self) -> bool:
        return self.long_waves

    @abc.abstractmethod
    def omega(self) -> Number:
        """Return each wave's angular frequency."""

    @abc.abstractmethod
    def amplitudes(self) -> Number:
        """Return each wave's complex amplitude."""

    @abc.abstractmethod
    def ramp_time(self) -> Number:
        """Return the time in which the waves grow from rest."""

    def signal(self, band: Band) -> Signal:
        return Tones(self.omega(), self.amplitudes(), band)

    def cue(self, t: Number) -> tuple[Number, ...]:
        """Return each wave's phase, and how far the ramp has got."""
        phase = self.omega() * t
        return phase % (2 * np.pi) if isinstance(phase, np.ndarray) else phase, t / self.ramp_time()

    def __add__(self, other: "SummedWaves") -> "SummedWaves":
        if not isinstance(other, SummedWaves):
            raise TypeError(f"only RegularWaves, JonswapWaves and SpectralWaves add up; got {other!r:.60}")
        if self.has_bound_waves or other.has_bound_waves:
            raise ValueError("a second harmonic is that of one train of waves alone, so leave it off in a sum")
        if (self.direction is None) != (other.direction is None):
            raise ValueError("give both of the waves that you add a direction, or neither")
        length = max((each.length for each in (self, other) if each.length), default=None)
        long_waves = self.long_waves or other.long_waves
        return MixedWaves(self, other, direction=self.direction, length=length, long_waves=long_waves)


class MixedWaves(SummedWaves):
    """The sum of two wavemakers' waves. Its direction is that of the first."""

    first: SummedWaves
    second: SummedWaves

    def requirements(self) -> Iterator[Requirement]:
        yield from self.first.requirements()
        yield from self.second.requirements()

    def omega(self) -> Number:
        return _joined(self.first.omega(), self.second.omega())

    def amplitudes(self) -> Number:
        return _joined(self.first.amplitudes(), self.second.amplitudes())

    def ramp_time(self) -> Number:
        times = self.first.ramp_time(), self.second.ramp_time()
        return numpy_for(*times).maximum(*times)

    def veering(self) -> Number | None:
        parts = self.first, self.second
        if self.direction is None and all(each.veering() is None for each in parts):
            return None
        first, second = (np.zeros(len(each.omega())) if (own := each.veering()) is None else own for each in parts)
        return _joined(first, second if self.direction is None else second + (self.second.direction - self.direction))

    def known_spectrum(self) -> KnownSpectrum | None:
        parts = [each for each in (self.first.known_spectrum(), self.second.known_spectrum()) if each]
        if len(parts) < 2:
            return None
        omega = np.concatenate([each.omega for each in parts])
        variance = np.concatenate([each.height**2 * each.variance / (each.variance.sum() or 1.0) for each in parts])
        return KnownSpectrum(np.sort(omega), variance[np.argsort(omega)], math.hypot(*(each.height for each in parts)))


def _joined(*parts: Number) -> Number:
    return numpy_for(*parts).concatenate(parts)


class RegularWaves(SummedWaves):
    """A wavemaker: ζ = amplitude · sin(2πt / period + phase) at the end, after a two-period ramp.

    With `second_harmonic` it adds the model's own bound harmonic, and the current that takes the waves'
    drift back, so that a high or long wave keeps its shape and sheds no free harmonic.
    """

    amplitude: Number = eqx.field(converter=real)
    period: Number = eqx.field(converter=real)
    phase: Number = eqx.field(default=0.0, converter=real)
    second_harmonic: bool = eqx.field(default=False, static=True, kw_only=True)

    @property
    def has_bound_waves(self) -> bool:
        return self.second_harmonic

    def requirements(self) -> Iterator[Requirement]:
        yield finite(self.amplitude) & finite(self.phase), "the waves' amplitude and phase must be finite"
        yield positive(self.period), "the waves' period must be positive"

    def omega(self) -> Number:
        return np.full(1, 2 * np.pi) / self.period

    def amplitudes(self) -> Number:
        return jnp.atleast_1d(1j * self.amplitude * jnp.exp(-1j * self.phase))

    def ramp_time(self) -> Number:
        return 2 * self.period

    def known_spectrum(self) -> KnownSpectrum | None:
        amplitude, period = concrete(self.amplitude), concrete(self.period)
        if amplitude is None or period is None:
            return None
        return KnownSpectrum(np.full(1, 2 * np.pi / period), np.full(1, amplitude**2), 2 * abs(float(amplitude)))
