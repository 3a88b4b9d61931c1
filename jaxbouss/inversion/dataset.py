"""A fit's result as a dataset."""

from typing import Any

import numpy as np
import xarray

from jaxbouss.inversion.observations import Observation, Record, Runup, misfit
from jaxbouss.inversion.quantities import QUANTITIES, variable_name
from jaxbouss.inversion.result import Estimate, Inversion
from jaxbouss.inversion.slip import Slip
from jaxbouss.solver.conventions import attributes, described, finished, with_system
from jaxbouss.solver.gauges import Gauges

LABEL = {"long_name": "name of the observation"}
_OF_SUBFAULTS = {"slip": ("subfault",), "slip_by_window": ("window", "subfault")}


def as_dataset(found: Inversion, seen: list[Observation], predictions: list[np.ndarray]) -> xarray.Dataset:
    """The estimates beside these observations, which may end with some that the fit did not use."""
    flume, scaled, axes = found.flume, found.flume.scaled, "xy"[: len(found.flume.spans)]
    arrays: dict[str, Any] = {
        name: (name, np.asarray(span.centres), attributes(name, scaled))
        for name, span in zip(axes, flume.spans, strict=True)
    }
    arrays["bed"] = tuple(axes[::-1]), np.broadcast_to(flume.depth, flume.shape), attributes("depth", scaled)
    notes = {"converged": int(found.converged), "message": found.message, "level": float(flume.level)}
    notes |= {"shoreline": int(flume.shoreline), "runs": found.runs, "gradients": found.gradients}
    notes |= {"distortion": found.distortion}
    notes |= {"warning": found.warning} if found.warning else {}
    notes |= {
        f"{name}_prior_{key}": value for name, each in found.priors.items() for key, value in each._asdict().items()
    }
    arrays |= _estimates(found, axes) | _observations(found, seen, predictions, axes) | _left_out(found, seen)
    dataset = xarray.Dataset(arrays, attrs=notes)
    return finished(with_system(dataset, flume) if flume.spherical else dataset, follows_cf=not scaled)


def forecasts(found: Inversion, gauges: Gauges, on_bed: list[bool], labels: list[str]) -> xarray.Dataset:
    """What the fit foretells at these gauges, to add to its dataset."""
    (zeta, std), scaled, dims = found.predict(gauges, on_bed=on_bed), found.flume.scaled, ("forecast_time", "forecast")
    arrays: dict[str, Any] = {
        "forecast_time": ("forecast_time", np.asarray(gauges.t), described("time of the forecast", "s", scaled)),
        "forecast_label": ("forecast", labels, {"long_name": "name of the gauge"}),
        "forecast_zeta": (dims, zeta, described("elevation that the fit foretells", "m", scaled)),
        "forecast_zeta_std": (dims, std, described("standard deviation of that forecast", "m", scaled)),
    }
    for axis, at in zip("xy", gauges.positions, strict=False):
        arrays[f"forecast_{axis}"] = "forecast", np.asarray(at), described("position of the gauge", "m", scaled)
    dataset = xarray.Dataset(arrays)
    return finished(with_system(dataset, found.flume) if found.flume.spherical else dataset, not scaled)


def _estimates(found: Inversion, axes: str) -> dict[str, Any]:
    arrays, unknowns = {}, found._placing.unknowns if found._placing else ()
    own = {name: (f"parameter {name}", "") for unknown in unknowns for name in unknown.own_names()}
    for name, estimate in found.estimates.items():
        (words, units), parts = (QUANTITIES | own)[name], {"": estimate}
        own_dims = _OF_SUBFAULTS.get(name)
        if name in own:
            numbered = tuple(f"{variable_name(name)}_{axis}" for axis in range(np.ndim(estimate.value)))
            own_dims = None if np.shape(estimate.value) == found.flume.shape else numbered
        if len(axes) > 1 and np.ndim(estimate.value) % 2 and not own_dims:  # a basin's position or velocity
            parts = {axis: Estimate(*pair) for axis, *pair in zip(axes, *estimate, strict=True)}
        for axis, (value, std) in parts.items():
            dims, key = (
                own_dims or tuple(axes[::-1])[: np.ndim(value)],
                variable_name(f"{name}_{axis}" if axis else name),
            )
            meaning = f"{words}, along {axis}" if axis else words
            arrays[key] = dims, value, described(meaning, units, found.flume.scaled)
            meaning = f"posterior standard deviation of the {meaning}"
            arrays[f"{key}_std"] = dims, std, described(meaning, units, found.flume.scaled)
    for name, shares in found.resolution.items():
        meaning = f"share of the prior variance of the {QUANTITIES[name][0]} that the records remove"
        arrays[f"{name}_resolution"] = arrays[name][0], shares, described(meaning, "1", False)
    for slip in (each for each in unknowns if isinstance(each, Slip)):
        for axis, corners in zip(axes, slip.outlines(found.flume), strict=True):
            arrays[f"subfault_{axis}"] = (
                ("subfault", "corner"),
                corners,
                described("corner of the subfault", "m", False),
            )
    return arrays


def _left_out(found: Inversion, seen: list[Observation]) -> dict[str, Any]:
    """Records that the fit did not use get NaN."""
    if not found.left_out:
        return {}
    scaled, others = found.flume.scaled, [np.nan * each.zeta for each in seen[len(found.left_out) :]]
    zeta, std = (np.concatenate([*part, *others]) for part in zip(*found.left_out, strict=True))
    misfits = found.left_out_misfits + [np.nan] * len(others)
    return {
        "left_out_misfit": ("observation", misfits, described("relative L2 error when left out", "1", scaled)),
        "left_out_zeta": ("sample", zeta, described("elevation that the other records foretell", "m", scaled)),
        "left_out_zeta_std": ("sample", std, described("standard deviation of that forecast", "m", scaled)),
    }


def _observations(
    found: Inversion, seen: list[Observation], predictions: list[np.ndarray], axes: str
) -> dict[str, Any]:
    scaled, pairs = found.flume.scaled, list(zip(predictions, seen, strict=True))

    def joined(name: str) -> np.ndarray:
        return np.concatenate([np.broadcast_to(np.array(getattr(each, name), float), each.zeta.shape) for each in seen])

    def flags(kind: type, words: str) -> tuple[Any, ...]:
        values = np.array([isinstance(each, kind) for each in seen], np.int8)
        return "observation", values, {"long_name": f"1 for {words}, and else 0"}

    misfits = [misfit(ours, each.zeta, found.flume.level) for ours, each in pairs]
    noise = found.noise + [np.nan] * (len(seen) - len(found.noise))
    lag_one = [np.nan if each.axis is None else _lag_one(ours - each.zeta) for ours, each in pairs]
    index = np.repeat(np.arange(len(seen)), [len(each.zeta) for each in seen])
    return {
        "label": ("observation", [each.label for each in seen], LABEL),
        "is_gauge": flags(Record, "a gauge's record"),
        "is_runup": flags(Runup, "a run-up"),
        "misfit": ("observation", misfits, described("relative L2 error", "1", scaled)),
        "noise": ("observation", noise, described("standard deviation taken for the errors", "m", scaled)),
        "correlation": ("observation", lag_one, described("correlation of neighbouring residuals", "1", scaled)),
        "measured_observation": ("sample", index, {"long_name": "index of the observation"}),
        **{
            f"measured_{name}": ("sample", joined(name), described("position of the sample", "m", scaled))
            for name in axes
        },
        "measured_time": ("sample", joined("t"), attributes("measured_time", scaled)),
        "measured_zeta": ("sample", joined("zeta"), attributes("measured_zeta", scaled)),
        "modelled_zeta": ("sample", np.concatenate(predictions), attributes("modelled_zeta", scaled)),
    }


def _lag_one(residual: np.ndarray) -> float:
    return (
        float(residual[1:] @ residual[:-1] / (residual @ residual)) if len(residual) > 2 and residual.any() else np.nan
    )
