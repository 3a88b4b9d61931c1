"""The water that has crossed a line, such as the crest of a dike: in the mean, and wave by wave."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Overtopping(NamedTuple):
    """The mean `discharge`; and for each wave that came over, the time `t` of its greatest discharge, and its `volume`.

    In a flume, discharges and volumes are those for each unit of width.
    """

    discharge: float
    t: np.ndarray
    volume: np.ndarray


def overtopping(t: ArrayLike, crossed: ArrayLike, least: float | None = None) -> Overtopping:
    """Measure one line's record, as in `overtopping(run.gauge_t, run.crossed[:, 0])`.

    A wave lasts until the discharge stops or turns, or falls to half of the lower of the two peaks on either side.
    Waves count in the line's own direction, from its left to its right. They need ten samples or so each.

    Args:
        least: the volume under which a wave is left out; by default a thousandth of the largest.
    """
    t, crossed = np.asarray(t, float), np.asarray(crossed, float)
    if t.ndim != 1 or t.shape != crossed.shape or len(t) < 2 or not np.all(np.diff(t) > 0):
        raise ValueError("overtopping takes two or more rising times, and one line's volume at each of them")
    if not np.isfinite(crossed).all():
        raise ValueError("the record holds NaN, as that of a run which has failed or is unfinished does")
    gains = np.maximum(np.diff(crossed), 0.0)
    discharge = gains / np.diff(t)
    waves = np.split(np.arange(len(gains)), _pauses(discharge))
    volumes = np.array([gains[wave].sum() for wave in waves])
    peaks = np.array([wave[np.argmax(discharge[wave])] for wave in waves])
    counts = volumes > (1e-3 * volumes.max() if least is None else least)
    mean = float((crossed[-1] - crossed[0]) / (t[-1] - t[0]))
    return Overtopping(mean, (t[peaks] + t[peaks + 1])[counts] / 2, volumes[counts])


def _pauses(discharge: np.ndarray) -> list[int]:
    """Return the samples at which a new wave begins."""
    pauses, peak, lowest = [], 0.0, 0
    for i, value in enumerate(discharge):
        if discharge[lowest] < min(peak, value) / 2:
            pauses.append(lowest + 1)
            peak = 0.0
        if value >= peak:
            peak, lowest = value, i
        elif value <= discharge[lowest]:
            lowest = i
    return pauses
