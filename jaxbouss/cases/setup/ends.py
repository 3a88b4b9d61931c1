"""A flume's ends and a basin's sides, from their keys."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import jaxbouss as jb
from jaxbouss.cases.reading import schema
from jaxbouss.cases.reading.data_files import Inputs
from jaxbouss.cases.reading.forms import SpectrumFile
from jaxbouss.cases.setup.constructors import make, within, without
from jaxbouss.checks import Number, concrete
from jaxbouss.domain.ends import SummedWaves
from jaxbouss.reporting import warn


class Site(NamedTuple):
    """Where a flume's end is, and the water there."""

    x: float
    inward: int
    depth: Callable[[np.ndarray], Number]
    gravity: Number
    scaled: bool


def end_of(end: schema.PlainEnd, inputs: Inputs, site: Site | None = None) -> Any:
    def recorded(
        record: schema.File | None = None,
        gauges: list[schema.Probe] | None = None,
        length: float | None = None,
        direction: float | None = None,
    ) -> jb.RecordedWaves:
        if (record is None) == (gauges is None):
            raise ValueError("recorded needs a record, or else gauges from which to separate the incident waves")
        with within(record.file if record else "gauges"):
            signal = inputs.points(record) if record else _incident(gauges or [], inputs, site)
            return jb.RecordedWaves(*signal, length=length, direction=direction)

    def spectral(
        spectrum: SpectrumFile | None = None,
        table: schema.File | None = None,
        seed: Number = 0,
        direction: float | None = None,
        spread: float | None = None,
        length: float | None = None,
        long_waves: bool = False,
    ) -> jb.SpectralWaves:
        options = {"seed": seed, "direction": direction, "spread": spread, "length": length, "long_waves": long_waves}
        if spectrum and not table:
            is_directional = site is None and direction is None and spread is None
            return jb.SpectralWaves(*inputs.spectrum(spectrum, is_directional), **options)
        if table and not spectrum:
            return jb.SpectralWaves(*inputs.points(table), **options)
        raise ValueError("spectral needs a spectrum, of SWAN's or of E(f, θ); or else a table of frequency and density")

    kinds = {"wall": lambda: "wall", "periodic": lambda: "periodic", "absorbing": jb.Absorbing, "inflow": jb.Inflow}
    kinds |= {"regular": jb.RegularWaves, "jonswap": jb.JonswapWaves, "recorded": recorded, "spectral": spectral}
    made = make(kinds, end.kind, without(end, "kind", "plus"))
    if not isinstance(end, schema.End) or end.plus is None:
        return made
    more = end_of(end.plus, inputs, site)
    if not (isinstance(made, SummedWaves) and isinstance(more, SummedWaves)):
        raise ValueError("plus adds up only regular, jonswap and spectral waves")
    return made + more


def _incident(gauges: list[schema.Probe], inputs: Inputs, site: Site | None) -> tuple[np.ndarray, Number]:
    """The waves that travel inwards past these gauges, as they were at the end."""
    if site is None or site.scaled:
        raise ValueError("incident waves are separated only in a flume that is in metres and seconds")
    records, x = [inputs.points(each.record) for each in gauges], np.array([each.x for each in gauges])
    start, stop = max(t[0] for t, _ in records), min(t[-1] for t, _ in records)
    if not stop > start:
        raise ValueError("their records do not overlap in time")
    interval = min(float(np.median(np.diff(t))) for t, _ in records)
    t = np.linspace(start, stop, round((stop - start) / interval) + 1)
    depths = site.depth(np.append(x, site.x)) + np.zeros(len(x) + 1)
    if (known := concrete(depths)) is not None and np.ptp(known) > 0.05 * known.mean():
        warn("the bed is not level from the wavemaker to its gauges, as separating the incident waves takes it to be")
    zeta = np.column_stack([np.interp(t, *each) for each in records])
    waves = jb.analysis.separate_waves(t, zeta, site.inward * x, depths.mean(), site.gravity, at=site.inward * site.x)
    return t, waves.incident
