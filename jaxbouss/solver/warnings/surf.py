"""Warnings about waves that will break, drive currents, or run over a dike."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from jaxbouss.domain.base import Domain
from jaxbouss.schemes.base import Scheme
from jaxbouss.solver.warnings.wave_trains import Made, Water, WaveTrain, advice, distance, within_reach

_BREAKER_INDEX = 0.57  # linear theory's height over the depth where waves break, after Komar & Gaughan (1972)
_SURGING = 2.5  # Below this value of a ω² / (g slope²), waves run up without breaking (Guza & Inman 1975).
_SPIN_UP = 15  # periods, after which the waves' currents count
_HIGHEST_CREST, _LEAST_FALL = 3.0, 0.05  # of a dike that waves may overtop, and behind it; both in wave heights
_FEWEST_TO_OVERTOP, _ADVISED_TO_OVERTOP = 12, 20  # cells to the length over which waves run up a slope


def of_breakers(train: WaveTrain, water: Water, domain: Domain, scheme: Scheme, t1: float) -> Iterator[str]:
    if (depth := _breaking_depth(train, water, t1)) is None:
        return
    cell = min(water.cells) / water.epsilon**0.5
    if depth < scheme.fewest_to_break * cell:
        yield (
            f"{train.name} will break in about {depth:.2g} of water, which is {depth / cell:.2g} cells. On so few "
            "they break late or not at all, so heights in the surf and the run-up may be far off. "
            f"{advice(domain, (scheme.fewest_to_break + 1) * cell / depth)} would do"
        )
    if isinstance(made := train.spectrum, Made) and domain.planar and not scheme.drives_true_currents:
        end, is_even = made.side.end, not np.ptp(water.beds_from(made.side), axis=0).any()
        if t1 * train.omega > 2 * np.pi * _SPIN_UP and not (is_even and end.heading is None and end.veering() is None):
            yield (
                f"{train.name} will break and drive currents, which this scheme gets wrong on any grid: a false jet "
                "runs outside the breakers. Pass scheme=Staggered(), which has none"
            )


def _breaking_depth(train: WaveTrain, water: Water, t1: float) -> float | None:
    """Return the still depth in which the waves will break, if they will."""
    depth, speed = train.depth, water.group_speed(train.omega, train.depth)
    for _ in range(8):  # The waves shoal until they are too high for the depth.
        height = train.height * np.sqrt(speed / water.group_speed(train.omega, depth))
        depth = min(float(height / _BREAKER_INDEX), train.depth)
    if depth <= water.depth.min():
        return None
    depths = depth * _spreading(train, water) ** 0.8  # by Green's law
    shallowest = ndimage.minimum_filter(water.depth, 3)
    surf = (shallowest < depths) & within_reach(train, water, t1)
    slope = (water.depth - shallowest)[surf] / min(water.cells)
    breaks = _SURGING * water.gravity * slope**2 < _BREAKER_INDEX * depths[surf] / 2 * train.omega**2
    return float(np.median(depths[surf][breaks])) if breaks.sum() > surf.sum() / 4 else None


def _spreading(train: WaveTrain, water: Water) -> np.ndarray:
    """Return the share of their height that the waves keep in each cell. Crests that cross the domain keep all."""
    extents = np.array([np.ptp(index) + 1 for index in np.nonzero(train.start)])
    if isinstance(train.spectrum, Made) or train.start.ndim == 1 or np.any(extents > np.array(train.start.shape) / 2):
        return np.ones(train.start.shape)
    radius = np.max(extents * water.cells[::-1]) / 2
    return np.sqrt(radius / (radius + distance(train, water)))


def of_overtopping(train: WaveTrain, water: Water, domain: Domain) -> Iterator[str]:
    """Waves of height H and deep-water length L run up a slope over about √(HL), by Hunt's (1959) formula."""
    if not isinstance(made := train.spectrum, Made):
        return
    side, ground = made.side, -water.beds_from(made.side)
    crests, is_open = ground.max(axis=1), domain.ends[2 * side.span + 1 + side.at] is not None
    is_dike = (crests > 0) & (crests < _HIGHEST_CREST * train.height)
    is_dike &= is_open | (ground[:, -1] < crests - _LEAST_FALL * train.height)
    cells = np.sqrt(2 * np.pi * water.gravity * train.height) / train.omega / water.cells[side.span]
    if is_dike.mean() > 1 / 4 and cells < _FEWEST_TO_OVERTOP:
        yield (
            f"{train.name} may overtop a crest that is {np.median(crests[is_dike]):.2g} above still level, but run up "
            f"to it over only {cells:.2g} cells. On so few, ten times too little water may come over. "
            f"{advice(domain, _ADVISED_TO_OVERTOP / cells)} would do"
        )
