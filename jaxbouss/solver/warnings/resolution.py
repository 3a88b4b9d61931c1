"""Warnings about waves that the cells or the scheme cannot do justice to."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from jaxbouss.checks import Number, concrete
from jaxbouss.domain.base import Domain
from jaxbouss.domain.state import State
from jaxbouss.schemes.base import Damping, Scheme
from jaxbouss.schemes.equations import Physics
from jaxbouss.solver.warnings import surf
from jaxbouss.solver.warnings.wave_trains import (
    Made,
    Released,
    Water,
    WaveTrain,
    advice,
    raised_by,
    wave_trains,
    within_reach,
)

_MOST_LOST, _ADVISED_LOSS = 0.05, 0.04  # of the waves' height
_MOST_TOO_SHORT, _ADVISED_CELLS = 0.2, 10  # a share of the energy; and cells to the length of those waves
_LINES, _BANDS, _POINTS = 9, 128, 512  # the most that a wavemaker's waves are followed along, in and at
_QUAY_KD = {1: 1.0, 2: 0.4}  # by the number of spans; from here on, a strip without dispersion matters


class _Line(NamedTuple):
    """A wavemaker's waves on their way in. The arrays have a row for each frequency and a column for each point."""

    variance: np.ndarray
    wavenumbers: list[np.ndarray]
    depth: np.ndarray
    durations: np.ndarray


def warnings(
    physics: Physics, scheme: Scheme, domain: Domain, state: State | None, t1: Number, dt: Number
) -> Iterator[str]:
    """Yield warnings about the wavemakers' waves, and about those of any initial state."""
    water, end, step = Water.of(domain, physics.model.dispersive), concrete(t1), concrete(dt)
    if water is None or end is None or step is None:
        return
    damping = scheme.damping(physics, domain)
    for train in wave_trains(domain, state, water):
        if damping:
            yield from _damped(train, water, domain, damping, float(end), float(step))
        if scheme.fewest_cells:
            yield from _too_short(train, water, domain, scheme.fewest_cells, float(end))
        if physics.breaking and water.dispersive:
            yield from surf.of_breakers(train, water, domain, scheme, float(end))
        if domain.shoreline:
            yield from surf.of_overtopping(train, water, domain)
        if scheme.fades_dispersion(physics, domain):
            yield from _beside_steep_land(train, water, domain, float(end))


def of_uplift(physics: Physics, scheme: Scheme, domain: Domain) -> Iterator[str]:
    """Yield warnings about the waves of a quake. What a nest holds of it is only a part, which says little."""
    uplift = physics.motion.lasting() if physics.motion and not domain.is_nest else None
    water, uplift = Water.of(domain, physics.model.dispersive), None if uplift is None else concrete(uplift)
    if water and uplift is not None and (train := raised_by(uplift, domain, water)):
        yield from _too_short(train, water, domain, scheme.fewest_cells, math.inf)


def _damped(train: WaveTrain, water: Water, domain: Domain, damping: Damping, t1: float, dt: float) -> Iterator[str]:
    def decay_rate(refinement: float, wavenumbers: list[np.ndarray], depth: np.ndarray | float) -> np.ndarray:
        cells = [cell / refinement for cell in water.cells]
        # Initial waves spread, so nothing is known of their flow.
        speed = train.omega / water.wavenumber(train.omega, depth)
        flow = train.height / 2 * speed / depth if isinstance(train.spectrum, Made) else 0.0
        return damping(wavenumbers, cells, water.long_wave_speed(depth), flow, dt / refinement)

    def loss(refinement: float) -> float:
        if isinstance(spectrum := train.spectrum, Released):
            exponents = _lifetime(train, water, domain, t1) * decay_rate(refinement, spectrum.wavenumbers, train.depth)
            return _lost(spectrum.variance, exponents)
        rates = [decay_rate(refinement, line.wavenumbers, line.depth) * line.durations for line in lines]
        return float(np.median([_lost(line.variance, each.sum(1)) for line, each in zip(lines, rates, strict=True)]))

    lines = list(_lines(train, train.spectrum, water, domain, t1)) if isinstance(train.spectrum, Made) else []
    if (lost := loss(1.0)) > _MOST_LOST:
        refinement = next((each for each in 1.1 ** np.arange(1, 60) if loss(each) < _ADVISED_LOSS), 1.1**60)
        wavelength = 2 * np.pi / water.wavenumber(train.omega, train.depth)
        yield (
            f"the scheme's own damping will take about {lost:.0%} of the height of {train.name}, which are "
            f"{wavelength:.3g} long. {advice(domain, refinement)} would lose under {_MOST_LOST:.0%}"
        )


def _too_short(train: WaveTrain, water: Water, domain: Domain, fewest: int, t1: float) -> Iterator[str]:
    def cells_a_wave(wavenumbers: list[np.ndarray]) -> np.ndarray:
        phases = sum((k * cell) ** 2 for k, cell in zip(wavenumbers, water.cells, strict=True))
        return 2 * np.pi / np.sqrt(np.maximum(phases, 1e-30))

    def shortest(cells: np.ndarray, weights: np.ndarray) -> float:
        return float(np.quantile(cells.ravel(), _MOST_TOO_SHORT, weights=weights.ravel(), method="inverted_cdf"))

    if isinstance(spectrum := train.spectrum, Released):
        found = [shortest(cells_a_wave(spectrum.wavenumbers), spectrum.variance)]
    else:
        lines = (line for line in _lines(train, spectrum, water, domain, t1) if line.depth.size)
        found = [shortest(cells_a_wave(line.wavenumbers), line.variance[:, None] * line.durations) for line in lines]
    if found and (cells := float(np.median(found))) < fewest:
        yield (
            f"a fifth of the energy of {train.name} is in waves that span {cells:.2g} cells or fewer. On so few they "
            "go at a wrong speed, and leave ripples that nothing damps. "
            f"{advice(domain, _ADVISED_CELLS / cells)} would carry them well"
        )


def _lifetime(train: WaveTrain, water: Water, domain: Domain, t1: float) -> float:
    """Return how long initial waves stay: for the whole run, or until they can have reached an open side."""
    lengths = [domain.spans[side.span].cells * water.cells[side.span] for side in domain.sides]
    return min([t1, *(length / float(water.group_speed(train.omega, train.depth)) for length in lengths)])


def _lines(train: WaveTrain, made: Made, water: Water, domain: Domain, t1: float) -> Iterator[_Line]:
    """Follow waves straight in from their wavemaker, until they are about to break or the run ends."""
    span, at, beds = made.side.span, made.side.at, water.beds_from(made.side)
    stride = math.ceil(beds.shape[1] / _POINTS)
    omega, variance = _in_bands(made)
    heading = None if made.side.end.heading is None else concrete(made.side.end.heading)
    sine = 0.0 if heading is None else float(np.sin(np.radians(heading - 90 * span)))
    for bed in beds[np.unique(np.linspace(0, len(beds) - 1, _LINES).astype(int)), ::stride]:
        is_deep = np.logical_and.accumulate(bed >= min(bed[0], max(2 * train.height, bed[0] / 10)))
        depth, length = bed[is_deep], stride * water.cells[span]
        depth = depth[np.cumsum(length / water.group_speed(train.omega, depth)) <= t1]
        k = water.wavenumber(omega[:, None], depth)
        along_side = np.minimum(abs(sine) * k[:, :1], 0.95 * k)  # Snell's law
        inwards = np.sqrt(k**2 - along_side**2)
        durations = length * k / (inwards * water.group_speed(omega[:, None], depth))
        durations[:, :1] *= 1 + domain.spans[span].margins[at] / (2 * stride)  # They run free in half of the zone.
        wavenumbers = [inwards, along_side][: len(water.cells)][:: -1 if span else 1]
        yield _Line(variance, wavenumbers, depth, durations)


def _in_bands(made: Made) -> tuple[np.ndarray, np.ndarray]:
    edges = np.geomspace(made.omega.min(), made.omega.max() * 1.0001, _BANDS + 1)
    variance, moment = (
        np.histogram(made.omega, edges, weights=w)[0] for w in (made.variance, made.variance * made.omega)
    )
    filled = variance > 1e-9 * variance.max()
    return moment[filled] / variance[filled], variance[filled]


def _lost(variance: np.ndarray, exponents: np.ndarray) -> float:
    return 1 - math.sqrt(np.sum(variance * np.exp(-2 * exponents)) / np.sum(variance))


def _beside_steep_land(train: WaveTrain, water: Water, domain: Domain, t1: float) -> Iterator[str]:
    faded = (water.depth > 0) & (ndimage.minimum_filter(water.depth, 3) <= 0)
    if not faded.any() or water.kd(train.omega, water.depth[faded].max()) < _QUAY_KD[water.depth.ndim]:
        return
    depth = np.where(faded & within_reach(train, water, t1), water.depth, 0.0)
    if depth.any() and (kd := water.kd(train.omega, depth.max())) >= _QUAY_KD[depth.ndim]:
        where = domain.place_of(depth == depth.max())
        yield (
            f"{train.name} have kd = {kd:.2g} beside steep land, as{where}. The scheme has no dispersion there, so "
            "on any grid their heights along a quay may be far too low, and a harbour's periods too short. "
            f"Pass scheme=Staggered(), which has no such error; nor has a wall at the edge of the {domain.noun}"
        )
