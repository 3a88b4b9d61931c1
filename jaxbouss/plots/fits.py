"""Pictures of fits and sweeps."""

from typing import Any

import jax
import numpy as np
import xarray
from matplotlib.figure import Figure

from jaxbouss.inversion.alpha import AlphaFit, with_alpha
from jaxbouss.models.dispersion import Measure, Spectrum, dispersion_error, speed_errors
from jaxbouss.plots.style import WATER, as_dataset, canvas, compare, label, panel_rows, panels, stacked, with_units
from jaxbouss.solver.conventions import UNTITLED

_PROFILES = {"zeta": "initial ζ", "v": "initial v", "depth": "depth"}


def inversion(result: Any) -> Figure:
    """The estimates with their 95 % bands, and the fit to each observation. It takes an `Inversion` or its Dataset."""
    found = as_dataset(result)
    profiles, count = [name for name in _PROFILES if name in found], found.sizes["observation"]
    numbers = [
        f"{name} = {with_units(float(found[name]), found[name])} ± {float(found[f'{name}_std']):.2g}"
        for name in map(str, found.data_vars)
        if f"{name}_std" in found and not found[name].ndim
    ]
    lines = [found.attrs.get("title", "").replace(UNTITLED, ""), "" if found.attrs["converged"] else "Not converged"]
    lines += [",   ".join(numbers[start : start + 3]) for start in range(0, len(numbers), 3)]
    heights = [2.6] * len(profiles) + [0.4 + 1.7 * panel_rows(count)]
    figure = canvas(sum(heights) + 0.5, "\n".join(filter(None, lines)))
    *tops, bottom = stacked(figure, heights)

    for name, part in zip(profiles, tops, strict=True):
        axes, x, value, band = part.subplots(), found.x.values, found[name].values, 1.96 * found[f"{name}_std"].values
        free = np.flatnonzero(band >= 1e-3 * band.max())
        margin = len(free) // 5 + 2
        near = slice(max(free[0] - margin, 0), free[-1] + margin)
        axes.fill_between(
            x[near], (value - band)[near], (value + band)[near], alpha=0.25, linewidth=0, label="95 % band"
        )
        axes.plot(x[near], value[near], color=WATER, label="estimate")
        axes.set(xlabel=label("x", found.x), ylabel=label(_PROFILES[name], found[name]))
        axes.yaxis.set_inverted(name == "depth")
        axes.legend(fontsize=8)
    for index, axes in enumerate(panels(bottom, count)):
        own = found.isel(sample=found.measured_observation.values == index)
        name, along = ("t", own.measured_time) if found.is_gauge[index] else ("x", own.measured_x)
        title = f"{found['label'].values[index]}: misfit {float(found.misfit[index]):.3f}"
        compare(axes, title, (along, own.modelled_zeta), (along.values, own.measured_zeta.values))
        axes.set(xlabel=label(name, along), ylabel=label("ζ", own.measured_zeta))
        if index == 0:
            axes.legend(fontsize=8)
    return figure


def alpha(
    fit: AlphaFit, kd_max: float = 10.0, *, measure: Measure = "paper", spectrum: Spectrum | None = None
) -> Figure:
    """A fit through the solver, or one to dispersion; for the latter, repeat the arguments that it had."""
    if fit.inversion:
        return inversion(fit.inversion)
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
    against_kd.legend()
    return figure


def sweep(result: xarray.Dataset) -> Figure:
    """The objective of every member against each swept number."""
    swept = [result[name] for name in result.data_vars if "swept" in result[name].attrs][:6]
    name = next(each for each in ("misfit", "highest_crest", "runup") if each in result)
    figure = canvas(3.6, result.attrs.get("title", ""))
    for axes, values in zip(np.ravel(figure.subplots(1, len(swept), sharey=True)), swept, strict=True):
        axes.plot(values, result[name], ".", color=WATER)
        axes.set_xlabel(values.attrs["long_name"], parse_math=False)
    figure.axes[0].set_ylabel(label(name.replace("_", " "), result[name]))
    return figure
