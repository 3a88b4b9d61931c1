"""The names, dimensions and units of results, in a Dataset and in a file alike."""

import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxbouss.domain.base import Domain
from jaxbouss.domain.ends import SummedWaves
from jaxbouss.domain.span import along
from jaxbouss.solver.observers.envelope import Envelope
from jaxbouss.solver.observers.gauges import Readings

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
    "friction_coefficient": Variable(("x",), "quadratic friction coefficient, cell average", "1"),
    "friction_n": Variable(("x",), "Manning's coefficient, cell average", ""),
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
    "arrival_time": Variable(("x",), "time at which the waves arrived", "s"),
    "highest_time": Variable(("x",), "time of the highest surface elevation", "s"),
    "greatest_speed": Variable(("x",), "greatest speed of the depth-averaged flow", "m s-1"),
    "flow_depth": Variable(("x",), "greatest depth of water over the bed", "m"),
    "mean_v": Variable(("x",), "mean depth-averaged velocity", "m s-1"),
    "band_edges": Variable(("band_edge",), "frequency that parts two bands", "Hz"),
    "band_heights": Variable(("band", "x"), "significant wave height in the band", "m"),
    "momentum_flux": Variable(("x",), "mean momentum flux over the density", "m3 s-2"),
    "greatest_momentum_flux": Variable(("x",), "greatest momentum flux over the density", "m3 s-2"),
    "correction_weights": Variable(("weight",), "weight of the learned correction", "1"),
    "line_name": Variable(("line",), "name of the line", ""),
    "crossed": Variable(("gauge_time", "line"), "volume that has crossed the line", "m2"),
    "uplift": Variable(("time", "x"), "rise of the bed since the start", "m"),
    "lasting_uplift": Variable(("x",), "rise of the bed once its motion is over", "m"),
    "structure_x": Variable(("corner",), "position of the structure's corner", "m"),
    "structure_y": Variable(("corner",), "position of the structure's corner", "m"),
    "structure_number": Variable(("corner",), "index of the structure that has the corner", ""),
    "structure_kind": Variable(("corner",), "kind of the structure that has the corner", ""),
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


_OF_ENVELOPE = {name: f"zeta_{name}" for name in ("highest", "lowest", "mean", "std")}
_OF_ENVELOPE |= {"arrival": "arrival_time", "fastest": "greatest_speed"}
_GEOGRAPHIC = "EPSG:4326"  # the system of GEBCO, ETOPO and the catalogues of quakes
_PLACES = {
    owner + axis
    for owner in ("", "gauge_", "measured_", "failure_", "breaking_", "subfault_", "forecast_", "structure_")
    for axis in "xy"
}
# In a basin each of these is one variable for each component.
_COMPONENTS = dict.fromkeys(("v", "initial_v", "gauge_v", "mean_v"), ("x", "y")) | {"momentum_flux": ("xx", "xy", "yy")}
VARIABLES |= {
    f"{name}_{part}": VARIABLES[name]._replace(
        long_name=re.sub("velocity|momentum", rf"{part} \g<0>", VARIABLES[name].long_name)
    )
    for name, parts in _COMPONENTS.items()
    for part in parts
}


def dimensions(name: str, basin: bool) -> tuple[str, ...]:
    dims = VARIABLES[name].dims
    return (*dims[:-1], "y", "x") if basin and name != "x" and dims[-1:] == ("x",) else dims


def by_component(arrays: dict[str, Any], basin: bool) -> dict[str, Any]:
    """Return these named arrays, with a basin's vectors and tensors taken apart."""
    parted = {name: values for name, values in arrays.items() if not basin or name not in _COMPONENTS}
    for name in (name for name in _COMPONENTS if basin and name in arrays):
        axis = -2 if name == "gauge_v" else -3
        parted |= {f"{name}_{part}": arrays[name][along(axis, i)] for i, part in enumerate(_COMPONENTS[name])}
    return parted


def attributes(name: str, scaled: bool, basin: bool = False) -> dict[str, str]:
    _, long_name, units = VARIABLES[name]
    return described(long_name, "m3" if basin and name == "crossed" else units, scaled)


def described(long_name: str, units: str, scaled: bool) -> dict[str, str]:
    return {"long_name": long_name} | ({"units": "1" if scaled else units} if units else {})


def grid_mapping(domain: Domain) -> dict[str, Any] | None:
    """Return the attributes of any variable `crs`. Its well-known text, unlike CF's own keys, can state a unit."""
    if not (domain.crs or domain.spherical):
        return None
    import pyproj

    system = pyproj.CRS(domain.crs or _GEOGRAPHIC)
    keys = system.to_cf() if system.is_geographic or system.axis_info[0].unit_conversion_factor == 1 else {}
    return {"long_name": "coordinate system of x and y", "crs_wkt": domain.crs or system.to_wkt()} | keys


def placing(name: str, dims: tuple[str, ...], spherical: bool) -> dict[str, str]:
    """Return the attributes that tie a basin's variable to its `grid_mapping`, and say which are in degrees."""
    attributes = {"grid_mapping": "crs"} if dims[-2:] == ("y", "x") else {}
    if name in ("x", "y"):
        attributes = {"standard_name": f"projection_{name}_coordinate", "axis": name.upper()}
    if spherical and name in _PLACES:
        word, unit = ("longitude", "degrees_east") if name.endswith("x") else ("latitude", "degrees_north")
        attributes |= {"units": unit} | ({"standard_name": word} if name in ("x", "y") else {})
    return attributes


def with_system(dataset: "xarray.Dataset", domain: Domain) -> "xarray.Dataset":
    """Add the domain's coordinate system to a dataset, if it has one."""
    if mapping := grid_mapping(domain):
        for name, variable in dataset.variables.items():
            variable.attrs |= placing(str(name), tuple(map(str, variable.dims)), domain.spherical)
        dataset["crs"] = (), np.int32(0), mapping
    return dataset


def named_readings(readings: Readings) -> dict[str, Any]:
    arrays = {"gauge_zeta": readings.zeta, "gauge_v": readings.v} if readings.zeta.shape[-1] else {}
    arrays |= {"crossed": readings.crossed}
    if readings.shoreline:
        arrays |= {"shoreline_x": readings.shoreline.x, "shoreline_zeta": readings.shoreline.zeta}
    return {name: values for name, values in arrays.items() if values is not None}


def named_envelope(envelope: Envelope | None) -> dict[str, Any]:
    arrays = {name: values for name, values in (vars(envelope) if envelope else {}).items() if values is not None}
    return {_OF_ENVELOPE.get(name, name): values for name, values in arrays.items()}


def named_structures(domain: Domain) -> dict[str, Any]:
    """Return the corners of a domain's structures, one after another."""
    if not domain.structures:
        return {}
    x, *y = np.concatenate([each.points for each in domain.structures]).T
    numbers = np.repeat(np.arange(len(domain.structures)), [len(each.points) for each in domain.structures])
    kinds = [type(domain.structures[each]).__name__.lower() for each in numbers]
    arrays = {"structure_x": domain.own_x(x), "structure_number": numbers.astype(np.int32), "structure_kind": kinds}
    return arrays | ({"structure_y": y[0]} if y else {})


def incident_height(domain: Domain) -> dict[str, float]:
    """Return the attribute for 4√m₀ of a basin's wavemakers, if they all state the same."""
    makers = [side.end for side in domain.sides if side.end.makes_waves and domain.planar]
    heights = [float(8**0.5 * np.linalg.norm(each.amplitudes())) for each in makers if isinstance(each, SummedWaves)]
    is_known = heights and len(heights) == len(makers) and np.ptp(heights) <= 1e-6 * heights[0]
    return {"incident_height": heights[0]} if is_known else {}


def provenance(title: str, follows_cf: bool) -> dict[str, str]:
    """Return the global attributes that CF asks for, and the claim to follow it if that holds."""
    from jaxbouss import __version__

    source = f"jaxbouss {__version__}"
    claim = {"Conventions": "CF-1.11"} if follows_cf else {}
    return claim | {"title": title, "source": source, "history": f"computed by {source}"}


def finished(dataset: "xarray.Dataset", follows_cf: bool) -> "xarray.Dataset":
    """Make a dataset ready for `to_netcdf`, which would otherwise give coordinates a fill value."""
    for name in dataset.coords:
        dataset[name].encoding["_FillValue"] = None
    return dataset.assign_attrs(provenance(UNTITLED, follows_cf))
