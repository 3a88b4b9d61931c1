"""Pictures of fits."""

from typing import Any

import jax
import numpy as np
import xarray
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxbouss.inversion.alpha import AlphaFit, with_alpha
from jaxbouss.models.dispersion import Measure, Spectrum, dispersion_error, speed_errors
from jaxbouss.plots import maps, sources
from jaxbouss.plots.style import (
    MEASURED,
    WATER,
    as_dataset,
    canvas,
    compare,
    label,
    legend_above,
    legend_below,
    panel_rows,
    panels,
    stacked,
    with_units,
)
from jaxbouss.solver.conventions import UNTITLED

_OVERVIEW = 3.2  # inches, for the map of all the gauges
_FIELDS = {
    "zeta": "initial ζ",
    "v": "initial v",
    "v_x": "initial v along x",
    "v_y": "initial v along y",
    "depth": "depth",
    "n": "Manning's n",
    "coefficient": "friction coefficient",
}


def inversion(result: Any, *, observed: str = "measured") -> Figure:
    """The estimates with their uncertainty, and the fit to each observation.

    It takes an `Inversion` or its Dataset. `observed` is what to call the observations.
    """
    found = as_dataset(result)
    basin, mapped = "y" in found.dims, sources.names(found)
    fields = [name for name in _FIELDS if name in found and found[name].ndim and name not in mapped]
    runups = found["is_runup"].values > 0 if "is_runup" in found else np.zeros(found.sizes["observation"], bool)
    groups = [*np.flatnonzero(~runups)[:, None], *([np.flatnonzero(runups)] if runups.any() else [])]
    numbers = [
        f"{name} = {with_units(float(found[name]), found[name])} ± {float(found[f'{name}_std']):.2g}"
        for name in map(str, found.data_vars)
        if f"{name}_std" in found and not found[name].ndim
    ]
    lines = [found.attrs.get("title", "").replace(UNTITLED, ""), "" if found.attrs["converged"] else "Not converged"]
    lines += ["The model does not fit" if "warning" in found.attrs else ""]
    lines += [",   ".join(numbers[start : start + 3]) for start in range(0, len(numbers), 3)]
    forecasts = found.sizes.get("forecast", 0)
    heights = [sources.height(_as_map(found), name) for name in mapped] + [_OVERVIEW] * bool(mapped)
    heights += [maps.layout(found, 2)[2] if basin else 2.6] * len(fields)
    heights.append(0.4 + 1.7 * panel_rows(len(groups) + forecasts))
    figure = canvas(sum(heights) + 0.5, "\n".join(filter(None, lines)))
    *tops, bottom = stacked(figure, heights)

    for name in mapped:
        sources.draw(tops.pop(0), _as_map(found), name)
    if mapped:
        row = tops.pop(0)
        maps.gauges(row.add_subfigure(row.add_gridspec(1, 3, width_ratios=(1, 2.5, 1))[1]), _as_map(found))
    for name, part in zip(fields, tops, strict=True):
        if basin:
            maps.estimate(part, _as_map(found), name, _FIELDS[name])
        else:
            _profile(part.subplots(), found, name)
    every = panels(bottom, len(groups) + forecasts)
    for group, axes in zip(groups, every, strict=False):
        _fit(axes, found, group, bool(runups[group[0]]), observed)
    for number, axes in enumerate(every[len(groups) :]):
        _forecast(axes, found.isel(forecast=number))
    legend_below(bottom)
    return figure


def _as_map(found: xarray.Dataset) -> xarray.Dataset:
    """With the bed and the gauges named as in a run."""
    first = np.searchsorted(found.measured_observation.values, np.flatnonzero(found.is_gauge))
    gauges = {f"gauge_{axis}": ("gauge", found[f"measured_{axis}"].values[first]) for axis in "xy"}
    return found.assign(gauges | ({} if "depth" in found and found["depth"].ndim else {"depth": found.bed}))


def _profile(axes: Axes, found: xarray.Dataset, name: str) -> None:
    x, value, band = found.x.values, found[name].values, 1.96 * found[f"{name}_std"].values
    free = np.flatnonzero(band >= 1e-3 * band.max())
    margin = len(free) // 5 + 2
    near = slice(max(free[0] - margin, 0), free[-1] + margin)
    axes.fill_between(x[near], (value - band)[near], (value + band)[near], alpha=0.25, linewidth=0, label="95 % band")
    axes.plot(x[near], value[near], color=WATER, label="estimate")
    axes.set(xlabel=label("x", found.x), ylabel=label(_FIELDS[name], found[name]))
    axes.yaxis.set_inverted(name == "depth")
    legend_above(axes)


def _fit(axes: Axes, found: xarray.Dataset, group: np.ndarray, runups: bool, observed: str) -> None:
    """To one observation, or to all the run-ups. Samples that lie along no line are drawn against each other."""
    own, index = found.isel(sample=np.isin(found.measured_observation.values, group)), group[0]
    title = "run-up" if runups else f"{found['label'].values[index]}: misfit {float(found.misfit[index]):.3f}"
    if runups or ("y" in found.dims and not found.is_gauge[index]):
        axes.plot(own.measured_zeta, own.modelled_zeta, ".", color=WATER, markersize=6 if runups else 1.5)
        level = float(own.measured_zeta[0])
        axes.axline((level, level), slope=1, color=MEASURED, linewidth=0.6, label="a perfect fit")
        axes.set(xlabel=label(f"{observed} ζ", own.measured_zeta), ylabel=label("model", own.measured_zeta))
        axes.set_title(title, parse_math=False, fontsize=9, loc="left")
        return
    name, along = ("t", own.measured_time) if found.is_gauge[index] else ("x", own.measured_x)
    title = f"{int(found.is_gauge[: index + 1].sum())}: {title}" if "y" in found.dims else title
    compare(axes, title, (along, own.modelled_zeta), (along.values, own.measured_zeta.values), observed)
    axes.set(xlabel=label(name, along), ylabel=label("ζ", own.measured_zeta))
    if "left_out_zeta" in own and np.isfinite(own.left_out_zeta).all():
        _band(axes, along, own.left_out_zeta.values, own.left_out_zeta_std.values, "95 % band when it is left out")


def _forecast(axes: Axes, own: xarray.Dataset) -> None:
    axes.plot(own.forecast_time, own.forecast_zeta, color=WATER, linewidth=1.0)
    _band(axes, own.forecast_time, own.forecast_zeta.values, own.forecast_zeta_std.values, "95 % band of a forecast")
    axes.set(xlabel=label("t", own.forecast_time), ylabel=label("ζ", own.forecast_zeta))
    axes.set_title(f"{own.forecast_label.item()}: forecast", parse_math=False, fontsize=9, loc="left")


def _band(axes: Axes, t: Any, zeta: np.ndarray, std: np.ndarray, words: str) -> None:
    axes.fill_between(t, zeta - 1.96 * std, zeta + 1.96 * std, color=WATER, alpha=0.15, linewidth=0, label=words)


def alpha(
    fit: AlphaFit, kd_max: float = 10.0, *, measure: Measure = "paper", spectrum: Spectrum | None = None
) -> Figure:
    """A fit through the solver, or one to dispersion; for the latter, repeat the arguments that it had."""
    if fit.inversion:
        return inversion(fit.inversion, observed=fit.reference)
    figure = canvas(3.6, f"alpha = {fit.alpha:.5f}, error {fit.error:.4g}")
    against_alpha, against_kd = figure.subplots(1, 2)
    alphas = np.linspace(1.0, fit.alpha + max(fit.alpha - 1, 0.05), 200)
    errors = jax.vmap(lambda a: dispersion_error(with_alpha(fit.model, a), kd_max, measure=measure, spectrum=spectrum))
    against_alpha.semilogy(alphas, jax.jit(errors)(alphas), color=WATER)
    against_alpha.plot(fit.alpha, fit.error, "o", color=WATER)
    against_alpha.set(xlabel="alpha", ylabel="dispersion error")
    kd = np.linspace(0, kd_max, 300)
    for name, error in zip(("phase speed", "group speed"), jax.jit(speed_errors)(fit.model, kd), strict=True):
        against_kd.plot(kd, 100 * error, label=name)
    against_kd.axhline(0, color="black", linewidth=0.6)
    against_kd.set(xlabel="kd", ylabel="error against water waves (%)")
    legend_above(against_kd)
    return figure
