"""The names, dimensions and units of results, in a Dataset and in a file alike."""

from typing import TYPE_CHECKING, Any, NamedTuple

from jaxbouss.domain.span import along
from jaxbouss.solver.envelope import Envelope
from jaxbouss.solver.gauging import Readings

if TYPE_CHECKING:
    import xarray


UNTITLED = "jaxbouss result"  # CF wants a title


class Variable(NamedTuple):
    dims: tuple[str, ...]
    long_name: str
    units: str


VARIABLES = {
    "x": Variable(("x",), "position of the cell centre", "m"),
    "time": Variable(("time",), "time", "s"),
    "depth": Variable(("x",), "depth of the bed below the datum, cell average", "m"),
    "zeta": Variable(("time", "x"), "surface elevation, cell average", "m"),
    "v": Variable(("time", "x"), "depth-averaged velocity, cell average", "m s-1"),
    "initial_zeta": Variable(("x",), "initial surface elevation, cell average", "m"),
    "initial_v": Variable(("x",), "initial depth-averaged velocity, cell average", "m s-1"),
    "gauge_x": Variable(("gauge",), "position of the gauge", "m"),
    "gauge_time": Variable(("gauge_time",), "time of the gauge sample", "s"),
    "gauge_zeta": Variable(("gauge_time", "gauge"), "surface elevation at the gauge", "m"),
    "gauge_v": Variable(("gauge_time", "gauge"), "depth-averaged velocity at the gauge", "m s-1"),
    "shoreline_x": Variable(("gauge_time",), "position of the water's edge", "m"),
    "shoreline_zeta": Variable(("gauge_time",), "surface elevation at the water's edge", "m"),
    "zeta_highest": Variable(("x",), "highest surface elevation", "m"),
    "zeta_lowest": Variable(("x",), "lowest surface elevation", "m"),
    "zeta_mean": Variable(("x",), "mean surface elevation", "m"),
    "zeta_std": Variable(("x",), "standard deviation of the surface elevation", "m"),
    "breaking": Variable(("x",), "share of the time for which waves were breaking", "1"),
    "runup": Variable((), "highest level that the shoreline reached", "m"),
    "gauge_name": Variable(("gauge",), "name of the gauge", ""),
    "measured_gauge": Variable(("sample",), "index of the gauge that took the sample", ""),
    "measured_time": Variable(("sample",), "time of the sample", "s"),
    "measured_zeta": Variable(("sample",), "measured surface elevation", "m"),
    "modelled_zeta": Variable(("sample",), "modelled surface elevation at the sample", "m"),
    "failure_time": Variable((), "time at which the run failed", "s"),
    "failure_x": Variable((), "place at which the run failed", "m"),
    "breaking_time": Variable((), "time at which waves first grew steep enough to break", "s"),
    "breaking_x": Variable((), "place at which waves first grew steep enough to break", "m"),
    "status": Variable((), "how the run ended", ""),
    "failure_y": Variable((), "place at which the run failed", "m"),
    "breaking_y": Variable((), "place at which waves first grew steep enough to break", "m"),
    "y": Variable(("y",), "position of the cell centre", "m"),
    "gauge_y": Variable(("gauge",), "position of the gauge", "m"),
    "steps_taken": Variable((), "time steps taken", ""),
    "frames_saved": Variable((), "frames that hold results; the rest are NaN", ""),
}


_VELOCITIES = ("v", "initial_v", "gauge_v")
# In a basin each velocity is two variables, one for each component.
VARIABLES |= {
    f"{name}_{axis}": VARIABLES[name]._replace(
        long_name=VARIABLES[name].long_name.replace("velocity", f"{axis} velocity")
    )
    for name in _VELOCITIES
    for axis in "xy"
}


def dimensions(name: str, basin: bool) -> tuple[str, ...]:
    dims = VARIABLES[name].dims
    return (*dims[:-1], "y", "x") if basin and name != "x" and dims[-1:] == ("x",) else dims


def by_component(arrays: dict[str, Any], basin: bool) -> dict[str, Any]:
    """These named arrays, with a basin's velocities taken apart."""
    parted = {name: values for name, values in arrays.items() if not basin or name not in _VELOCITIES}
    for name in (name for name in _VELOCITIES if basin and name in arrays):
        axis = -2 if name == "gauge_v" else -3
        parted |= {f"{name}_{letter}": arrays[name][along(axis, i)] for i, letter in enumerate("xy")}
    return parted


def attributes(name: str, scaled: bool) -> dict[str, str]:
    return described(*VARIABLES[name][1:], scaled)


def described(long_name: str, units: str, scaled: bool) -> dict[str, str]:
    return {"long_name": long_name} | ({"units": "1" if scaled else units} if units else {})


def named_readings(readings: Readings) -> dict[str, Any]:
    arrays = {"gauge_zeta": readings.zeta, "gauge_v": readings.v} if readings.zeta.shape[-1] else {}
    if readings.shoreline:
        arrays |= {"shoreline_x": readings.shoreline.x, "shoreline_zeta": readings.shoreline.zeta}
    return {name: values for name, values in arrays.items() if values is not None}


def named_envelope(envelope: Envelope | None) -> dict[str, Any]:
    arrays = {name: values for name, values in (vars(envelope) if envelope else {}).items() if values is not None}
    return {name if name in VARIABLES else f"zeta_{name}": values for name, values in arrays.items()}


def provenance(title: str, follows_cf: bool) -> dict[str, str]:
    """The global attributes that CF asks for, and the claim to follow it if that holds."""
    from jaxbouss import __version__

    source = f"jaxbouss {__version__}"
    claim = {"Conventions": "CF-1.11"} if follows_cf else {}
    return claim | {"title": title, "source": source, "history": f"computed by {source}"}


def finished(dataset: "xarray.Dataset", follows_cf: bool) -> "xarray.Dataset":
    """Ready for `to_netcdf`, which would otherwise give coordinates a fill value."""
    for name in dataset.coords:
        dataset[name].encoding["_FillValue"] = None
    return dataset.assign_attrs(provenance(UNTITLED, follows_cf))
