"""The bed in a picture of a run, and which cells are dry."""

import numpy as np
import xarray
from matplotlib.axes import Axes

from jaxbouss.plots.style import BED
from jaxbouss.schemes.coast.integrator import FILM


def has_land(run: xarray.Dataset) -> bool:
    return bool(run.attrs.get("shoreline", 0))


def ground(run: xarray.Dataset) -> np.ndarray:
    """The bed's elevation, in the unit of ζ."""
    return -run["depth"].values / run.attrs.get("epsilon", 1.0)


def wet_only(run: xarray.Dataset, zeta: np.ndarray) -> np.ndarray:
    """These surfaces, with NaN where they are no more than a film on the bed."""
    if not has_land(run):
        return zeta
    h = zeta - ground(run)
    cell = min(abs(float(run[name][1] - run[name][0])) for name in "xy" if run.sizes.get(name, 0) > 1)
    film = FILM * min(np.nanmax(h), cell / run.attrs.get("epsilon", 1.0) ** 1.5)
    return np.where(h > 2 * film, zeta, np.nan)


def draw_land(axes: Axes, run: xarray.Dataset, surfaces: np.ndarray) -> None:
    """Fit the axes to these surfaces, and fill in what they show of the bed."""
    if not np.isfinite(surfaces).any():
        return
    low, high = np.nanmin(surfaces), np.nanmax(surfaces)
    margin = 0.08 * (high - low) or 0.1 * np.ptp(ground(run)) or 1.0
    if has_land(run):
        axes.fill_between(run.x, min(low - 3 * margin, ground(run).min()), ground(run), color=BED, linewidth=0)
    axes.set_ylim(low - (1 + has_land(run)) * margin, high + margin)
