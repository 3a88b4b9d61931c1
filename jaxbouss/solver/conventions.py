"""The names, dimensions and units of results, in a Dataset and in a file alike."""

from typing import TYPE_CHECKING, NamedTuple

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
    "depth": Variable(("x",), "still-water depth, cell average", "m"),
    "zeta": Variable(("time", "x"), "surface elevation, cell average", "m"),
    "v": Variable(("time", "x"), "depth-averaged velocity, cell average", "m s-1"),
    "initial_zeta": Variable(("x",), "initial surface elevation, cell average", "m"),
    "initial_v": Variable(("x",), "initial depth-averaged velocity, cell average", "m s-1"),
    "gauge_x": Variable(("gauge",), "position of the gauge", "m"),
    "gauge_time": Variable(("gauge_time",), "time of the gauge sample", "s"),
    "gauge_zeta": Variable(("gauge_time", "gauge"), "surface elevation at the gauge", "m"),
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
    "steps_taken": Variable((), "time steps taken", ""),
    "frames_saved": Variable((), "frames that hold results; the rest are NaN", ""),
}

# CF wants a date in the unit of time. In capitals, which UDUNITS allows, xarray leaves the values as seconds.
_AXES = {
    "time": {
        "standard_name": "time",
        "axis": "T",
        "units": "seconds SINCE 1970-01-01",
        "calendar": "standard",
        "units_metadata": "leap_seconds: none",
        "comment": "seconds from the start of the run; the date means nothing",
    },
    "x": {"standard_name": "projection_x_coordinate", "axis": "X"},
}


def attributes(name: str, scaled: bool) -> dict[str, str]:
    return described(*VARIABLES[name][1:], scaled) | ({} if scaled else _AXES.get(name, {}))


def described(long_name: str, units: str, scaled: bool) -> dict[str, str]:
    return {"long_name": long_name} | ({"units": "1" if scaled else units} if units else {})


def provenance(title: str, scaled: bool) -> dict[str, str]:
    """The global attributes that CF asks for. It has no place for a time without units, so such runs claim nothing."""
    from jaxbouss import __version__

    source = f"jaxbouss {__version__}"
    claim = {} if scaled else {"Conventions": "CF-1.11"}
    return claim | {"title": title, "source": source, "history": f"computed by {source}"}


def finished(dataset: "xarray.Dataset", scaled: bool) -> "xarray.Dataset":
    """Ready for `to_netcdf`, which would otherwise give coordinates a fill value."""
    for name in dataset.coords:
        dataset[name].encoding["_FillValue"] = None
    return dataset.assign_attrs(provenance(UNTITLED, scaled))
