"""A longshore current: test 1, case 3 of the US Army Corps of Engineers' Large-scale Sediment Transport Facility."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.io import loadmat

import jaxbouss as jb
from jaxbouss.laboratory.runs import rms, scored
from jaxbouss.paper.report import Line, Panel, Report, Scores

_SEAWARD, _LANDWARD = 18.6, 1.0  # m, in the facility's own x, which rises towards the sea
_WIDTH = 18.3  # m; one wave of the peak period fits along it at 10°
_SURF = 14.0  # m; the surf zone lies landward of this
_FRICTION = 0.007


class Profile(NamedTuple):
    """Means along the shore, at the measured distances from it."""

    x: np.ndarray
    ours: np.ndarray
    theirs: np.ndarray

    def error(self) -> float:
        return rms(self.ours / self.theirs - 1)

    def in_surf(self) -> "Profile":
        return Profile(*(each[self.x < _SURF] for each in self))

    def ratio(self) -> float:
        return float(self.ours.mean() / self.theirs.mean())


def compared(data: Path, cells: tuple[int, int] = (176, 48), span: tuple[float, float] = (200, 500)) -> list[Profile]:
    """Return the significant heights and the longshore currents."""
    seen: dict[str, Any] = loadmat(data / "lstf" / "lstf_test1_case3.mat", simplify_cells=True)["lstf"]
    basin = jb.Basin(
        (-_SEAWARD, -_LANDWARD),
        (0, _WIDTH),
        cells,
        elevation=lambda x, y: np.interp(-x, seen["x_bathy"], seen["zb_bathy"]),
        boundary={"west": jb.JonswapWaves(0.264, 1.5, direction=10), "south": "periodic", "north": "periodic"},
    )
    terms = [jb.QuadraticFriction(_FRICTION), jb.Smagorinsky()]
    run = jb.solve(jb.ExtendedBoussinesq(), basin, basin.state(), span[1], terms=terms, envelope=span)
    assert run.envelope is not None and run.envelope.mean_v is not None
    pairs = [
        (seen["x_waves"], run.envelope.significant_height, seen["Hmo"]),
        (seen["x_currents"], run.envelope.mean_v[1], -seen["V"] / 100),
    ]
    return [Profile(x[0], np.interp(-x[0], run.x, ours.mean(axis=0)), theirs.mean(axis=0)) for x, ours, theirs in pairs]


def report(data: Path) -> Report:
    heights, currents = compared(data)
    panels = [
        Panel(words, "distance offshore (m)", unit, [Line("jaxbouss", x, ours), Line("measured", x, theirs)])
        for words, unit, (x, ours, theirs) in (("significant height", "m", heights), ("current", "m/s", currents))
    ]
    rows = [
        ("height, rms relative", heights.error(), None),
        ("current in the surf zone, rms relative", currents.in_surf().error(), None),
        ("its mean over the measured", currents.in_surf().ratio(), None),
    ]
    return scored("lstf", "A longshore current in the LSTF", panels, Scores("other codes", rows))
