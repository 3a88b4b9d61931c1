"""What users measure on gauge records and on a run.

Records have time on their first axis, as `solution.gauges` does.
"""

from jaxbouss.analysis.harbours import area_statistics, maps
from jaxbouss.analysis.invariants import energy, mass
from jaxbouss.analysis.overtopping import overtopping
from jaxbouss.analysis.records import (
    asymmetry,
    harmonic_amplitudes,
    significant_height,
    skewness,
    spectrum,
    zero_crossing_waves,
)
from jaxbouss.analysis.separation import separate_waves
from jaxbouss.analysis.tides import detide

__all__ = [
    "area_statistics",
    "asymmetry",
    "detide",
    "energy",
    "harmonic_amplitudes",
    "maps",
    "mass",
    "overtopping",
    "separate_waves",
    "significant_height",
    "skewness",
    "spectrum",
    "zero_crossing_waves",
]
