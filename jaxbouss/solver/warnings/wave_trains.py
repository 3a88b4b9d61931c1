"""The waves that a run will hold, as far as linear theory can tell before it starts.

All is in plain NumPy, so that it compiles nothing. A set-up that is traced has no known waves.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from jaxbouss.checks import concrete
from jaxbouss.domain.base import Domain, Side, wet_mean
from jaxbouss.domain.signals import deepest_frequency
from jaxbouss.domain.span import along
from jaxbouss.domain.state import State

_ROUNDING = 1e-6  # of the depth or the level; a surface that is lower than this holds no waves


class Water(NamedTuple):
    """A domain's still water. Its waves are Airy's, or long waves if the model has no dispersion."""

    depth: np.ndarray  # in every cell
    cells: tuple[float, ...]  # a cell's length along each span
    gravity: float
    epsilon: float
    dispersive: bool

    @classmethod
    def of(cls, domain: Domain, dispersive: bool) -> "Water | None":
        numbers = domain.still_depth, domain.gravity, domain.epsilon, *(span.cell_length for span in domain.spans)
        known = [each for each in map(concrete, numbers) if each is not None]
        if len(known) < len(numbers) or not np.any(known[0] > 0):
            return None
        gravity, epsilon, *cells = map(float, known[1:])
        return cls(np.broadcast_to(known[0].astype(float), domain.shape), tuple(cells), gravity, epsilon, dispersive)

    def beds_from(self, side: Side) -> np.ndarray:
        """Return the depths along each line of cells that runs straight in from the wet part of a side."""
        beds = np.atleast_2d(np.moveaxis(self.depth, -1 - side.span, -1))[:, :: -1 if side.at else 1]
        return beds[beds[:, 0] > 0]

    def long_wave_speed(self, depth: np.ndarray | float) -> np.ndarray:
        return np.sqrt(self.gravity * depth)

    def kd(self, omega: np.ndarray | float, depth: np.ndarray | float) -> np.ndarray:
        """Solve the dispersion relation by the approximation of Fenton & McKee (1990), which is within 2 %."""
        long = omega * depth * self.epsilon**0.5 / self.long_wave_speed(depth)
        return long**2 / np.tanh(long**1.5) ** (2 / 3) if self.dispersive else long

    def wavenumber(self, omega: np.ndarray | float, depth: np.ndarray | float) -> np.ndarray:
        return self.kd(omega, depth) / (depth * self.epsilon**0.5)

    def frequency(self, k: float, depth: float) -> float:
        kd = k * depth * self.epsilon**0.5
        return float(k * self.long_wave_speed(depth) * (np.sqrt(np.tanh(kd) / kd) if self.dispersive else 1))

    def group_speed(self, omega: np.ndarray | float, depth: np.ndarray | float) -> np.ndarray:
        doubled = np.minimum(2 * self.kd(omega, depth), 100)
        share = (1 + doubled / np.sinh(doubled)) / 2 if self.dispersive else 1
        return share * omega / self.wavenumber(omega, depth)


class Made(NamedTuple):
    """The spectrum of a wavemaker's waves."""

    side: Side
    omega: np.ndarray
    variance: np.ndarray


class Released(NamedTuple):
    """The spectrum of an initial state."""

    wavenumbers: list[np.ndarray]  # along each span
    variance: np.ndarray


class WaveTrain(NamedTuple):
    name: str
    height: float  # from trough to crest, in the unit of the depth
    omega: float  # half of the energy is at lower frequencies
    depth: float  # where the waves start
    start: np.ndarray  # whether they do in each cell
    spectrum: Made | Released


def wave_trains(domain: Domain, state: State | None, water: Water) -> Iterator[WaveTrain]:
    trains = [*(_made(side, water) for side in domain.sides), state and _released(domain, state, water)]
    return (train for train in trains if train)


def _made(side: Side, water: Water) -> WaveTrain | None:
    start = np.zeros(water.depth.shape, bool)
    start[along(-1 - side.span, side.at)] = True
    if (spectrum := side.end.known_spectrum()) is None or not np.any(water.depth[start] > 0):
        return None
    depth = float(wet_mean(water.depth[start]))
    omega, variance, height = spectrum
    is_wave = (omega > 0) & (omega < deepest_frequency(depth, water.gravity, water.epsilon))
    if not np.any(variance[is_wave]):
        return None
    made = Made(side, omega[is_wave], variance[is_wave])
    name = f"the waves from the {side.name}"
    return WaveTrain(name, water.epsilon * height, _median(*made[1:]), depth, start & (water.depth > 0), made)


def _released(domain: Domain, state: State, water: Water) -> WaveTrain | None:
    zeta, v, level = map(concrete, (*state, domain.level))
    if zeta is None or v is None or level is None:
        return None
    wet = (water.depth > 0) & (water.depth + water.epsilon * (zeta - level) > 0)
    if not wet.any():
        return None
    # A long wave has the same energy in each of these heights.
    slowness = np.sqrt(np.maximum(water.depth, 0) / water.gravity)
    fields = [zeta - level, *((each - np.median(each[wet])) * slowness for each in v.reshape(-1, *zeta.shape))]
    fields[0] = fields[0] - np.median(fields[0][wet])
    energy = sum(field**2 for field in fields) * wet
    if not energy.max() > (_ROUNDING * max(water.depth[wet].min() / water.epsilon, abs(level))) ** 2:
        return None
    height = water.epsilon * np.max(wet * (np.abs(fields[0]) + np.linalg.norm(fields[1:], axis=0))) / 2
    if not wet.all():  # Land takes the values of the nearest water, so that a coast is no jump.
        nearest = tuple(np.asarray(ndimage.distance_transform_edt(~wet, return_distances=False, return_indices=True)))
        fields = [field[nearest] for field in fields]

    wavenumbers = []
    for i, (span, cell) in enumerate(zip(domain.spans, water.cells, strict=True)):
        transform = fft.fft if span.periodic else fft.dct
        fields = [np.asarray(transform(field, axis=-1 - i, norm="ortho")) for field in fields]
        phases = 2 * np.pi * fft.fftfreq(span.cells) if span.periodic else np.pi * np.arange(span.cells) / span.cells
        wavenumbers.append(np.abs(phases).reshape(-1, *[1] * i) / cell)
    variance = np.sum(np.abs(fields) ** 2, axis=0)
    variance.flat[0] = 0.0

    depth = float(np.average(water.depth, weights=energy))
    omega = water.frequency(_median(np.sqrt(sum(k**2 for k in wavenumbers)), variance), depth)
    return WaveTrain(
        "the initial waves", height, omega, depth, energy > energy.max() / 4, Released(wavenumbers, variance)
    )


def raised_by(uplift: np.ndarray, domain: Domain, water: Water) -> WaveTrain | None:
    """Return the waves that a bed raises if it rises by so much at once."""
    state = State(domain.level + uplift, np.zeros((len(domain.spans), *domain.shape)))  # pyright: ignore
    if (train := _released(domain, state, water)) is None or not isinstance(spectrum := train.spectrum, Released):
        return None
    kd = np.sqrt(water.epsilon * sum(k**2 for k in spectrum.wavenumbers)) * train.depth * water.dispersive
    felt = spectrum._replace(variance=spectrum.variance / np.cosh(np.minimum(kd, 100)) ** 2)
    return train._replace(name="the waves that the bed raises", spectrum=felt)


def _median(values: np.ndarray, weights: np.ndarray) -> float:
    return float(np.quantile(values.ravel(), 0.5, weights=weights.ravel(), method="inverted_cdf"))


def distance(train: WaveTrain, water: Water) -> np.ndarray:
    return np.asarray(ndimage.distance_transform_edt(~train.start, sampling=water.cells[::-1]))


def within_reach(train: WaveTrain, water: Water, t1: float) -> np.ndarray:
    """Return the water that is joined to where the waves start, and that the fastest waves could reach by t1."""
    bodies = np.zeros(water.depth.shape, np.int32)
    ndimage.label(water.depth > 0, output=bodies)
    is_joined = np.isin(bodies, bodies[train.start])
    return is_joined & (distance(train, water) < t1 * water.long_wave_speed(water.depth.max()))


def advice(domain: Domain, refinement: float) -> str:
    counts = [math.ceil(span.cells * refinement) if span.cells > 1 else 1 for span in domain.spans]
    return f"About {' by '.join(map(str, counts))} cells"
