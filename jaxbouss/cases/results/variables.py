"""The variables and attributes in the result file of a run or a sweep."""

from typing import Any

import jax
import numpy as np

import jaxbouss as jb
from jaxbouss.cases.setup.outputs import Plan
from jaxbouss.domain.base import COORDINATES
from jaxbouss.files import results
from jaxbouss.files.store import Array, Store, blank
from jaxbouss.models.friction import BedFriction
from jaxbouss.solver.conventions import (
    attributes,
    by_component,
    described,
    dimensions,
    grid_mapping,
    incident_height,
    named_envelope,
    named_readings,
    named_structures,
    placing,
)
from jaxbouss.solver.observers.envelope import Envelope
from jaxbouss.solver.observers.gauges import Readings
from jaxbouss.solver.observers.shore import Shoreline
from jaxbouss.solver.status import Code, Status

UNFINISHED = -1
_CODES = {"unfinished": UNFINISHED} | {code.name.lower(): int(code) for code in Code if code != Code.BREAKING}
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
    "y": {"standard_name": "projection_y_coordinate", "axis": "Y"},
}


def inputs(plan: Plan) -> dict[str, Array]:
    """The coordinates, and all of the set-up that the case does not spell out."""
    problem, flume, measured = plan.problem, plan.problem.domain, plan.measured
    values = {
        **{name: span.centres for name, span in zip(COORDINATES, flume.spans, strict=False)},
        "time": problem.saved_times,
        "depth": np.broadcast_to(flume.depth, flume.shape),
        "initial_zeta": problem.state.zeta,
        "initial_v": problem.state.v,
        **named_structures(flume),
    }
    if problem.physics.motion and (uplift := problem.physics.motion.lasting()) is not None:
        values["lasting_uplift"] = uplift
    for term in problem.physics.friction:
        if isinstance(term, BedFriction) and np.ndim(term.strength):
            values[f"friction_{term.strength_name}"] = term.strength
    if problem.gauges:
        values["gauge_time"] = plan.gauge_t
    if problem.gauges and plan.case.gauge:
        names = [name.replace("\0", "") for name in plan.gauge_names]
        values |= {f"gauge_{name}": at for name, at in zip(COORDINATES, problem.gauges.positions, strict=False)}
        values["gauge_name"] = names
    for term in problem.physics.forcing.terms if problem.physics.forcing else ():
        if isinstance(term, jb.LearnedCorrection):  # so that a run is not resumed with another
            values["correction_weights"] = np.concatenate([np.ravel(each) for each in jax.tree.leaves(term)])
    if plan.line_names:
        values["line_name"] = [name.replace("\0", "") for name in plan.line_names]
    if problem.bands is not None:
        values["band_edges"] = problem.bands
    if measured.t.size:
        values |= {"measured_gauge": measured.gauge, "measured_time": measured.t, "measured_zeta": measured.zeta}
    arrays = _arrays(plan, values)
    if mapping := grid_mapping(flume):
        arrays["crs"] = Array((), np.array(0, np.int32), mapping)
    for end, name, *_ in flume.sides:
        if isinstance(end, jb.RecordedWaves):
            side = name.split()[0]
            dims = (f"{side}_time",)
            arrays[f"{side}_time"] = Array(dims, end.t, described(f"time of the {side} signal", "s", flume.scaled))
            arrays[f"{side}_zeta"] = Array(dims, end.zeta, described(f"incoming {side} waves", "m", flume.scaled))
    return arrays


def outputs(plan: Plan, members: int | None = None) -> dict[str, Array]:
    """Room for the results; those of a sweep have its members on their first axis."""
    problem, lead = plan.problem, () if members is None else (members,)
    dtype, axes = problem.state.v.dtype, COORDINATES[: len(problem.domain.spans)]
    values = {
        name: blank((*lead, len(problem.saved_times), *u.shape), dtype) for name, u in problem.state._asdict().items()
    }

    def room(*shape: int, dtype: Any = dtype) -> Any:
        return blank(lead + shape, dtype)

    if problem.has_uplift:
        values["uplift"] = values["zeta"]
    if gauges := problem.gauges:
        series, times = room(len(plan.gauge_t), len(gauges.x)), len(plan.gauge_t)
        shoreline = Shoreline(room(times, dtype=float), room(times)) if gauges.shoreline else None
        flows = room(times, 2, len(gauges.x)) if plan.case.planar else series
        crossed = room(times, len(gauges.lines)) if gauges.lines else None
        values |= named_readings(Readings(series, flows if gauges.velocity else None, shoreline, crossed))
    if problem.envelope is not None:
        cells, flow = room(*problem.domain.shape), room(*problem.state.v.shape)
        breaking, shape = problem.physics.breaking and cells, problem.domain.shape
        envelope = Envelope(cells, cells, cells, cells, breaking, room(), cells, cells, cells, cells, flow)
        values |= named_envelope(envelope)
        if problem.bands is not None:
            values["band_heights"] = room(len(problem.bands) + 1, *shape)
        if problem.momentum_flux:
            values |= {"momentum_flux": room(3, *shape) if plan.case.planar else cells, "greatest_momentum_flux": cells}
    if plan.measured.t.size:
        values["modelled_zeta"] = blank(lead + plan.measured.t.shape, dtype)
    values |= {f"{event}_{name}": blank(lead, float) for event in ("failure", "breaking") for name in ("time", *axes)}
    values |= {"status": np.broadcast_to(np.int8(UNFINISHED), lead), "steps_taken": blank(lead, np.int64)}
    values |= {} if lead else {"frames_saved": blank((), np.int64)}
    arrays = _arrays(plan, values, bool(lead))
    flags = {"flag_values": np.array(list(_CODES.values()), np.int8), "flag_meanings": " ".join(_CODES)}
    return arrays | {"status": arrays["status"]._replace(attributes={**arrays["status"].attributes, **flags})}


def _arrays(plan: Plan, values: dict[str, Any], by_member: bool = False) -> dict[str, Array]:
    domain, arrays = plan.problem.domain, {}
    basin, scaled = domain.planar, domain.scaled
    for name, each in by_component(values, basin).items():
        is_read = name.startswith(("gauge_zeta", "gauge_v"))
        links = {"coordinates": f"gauge_x {'gauge_y ' * basin}gauge_name"} if is_read else {}
        links |= {} if scaled else _AXES.get(name, {})
        dims = ("member",) * by_member + dimensions(name, basin)
        links |= placing(name, dims, domain.spherical) if domain.crs or domain.spherical else {}
        arrays[name] = Array(dims, np.asarray(each), attributes(name, scaled, basin) | links)
    return arrays


def write_status(file: Store, status: Status, steps: Any, finished: Any, row: int = 0) -> None:
    places = {"failure_time": status.t, "failure_x": status.x, "failure_y": status.y}
    places |= {"breaking_time": status.breaking_t, "breaking_x": status.breaking_x, "breaking_y": status.breaking_y}
    for name, value in places.items():
        if value is not None:
            file.write(name, np.where(np.isfinite(value), value, np.nan), row)
    file.write("steps_taken", steps, row)
    file.write("status", np.where(finished | (status.code != 0), status.code, UNFINISHED), row)


def start_time(file: Store) -> float:
    """The time at which the file's run began, which is 0 unless it went on from a frame."""
    return float(file.attributes.get("start_time", 0.0))


def notes(plan: Plan, kind: str) -> dict[str, Any]:
    """The file's global attributes."""
    problem = plan.problem
    model, scheme, breaking = problem.physics.model, problem.scheme, problem.physics.breaking
    found = results.header(kind, plan.case.title, plan.case.model_dump_json(exclude_none=True), problem.domain.scaled)
    found |= {"model": type(model).__name__, "scheme": type(scheme).__name__, "steps": problem.steps}
    found |= {"level": problem.domain.level, "gravity": problem.domain.gravity, "epsilon": problem.domain.epsilon}
    found |= {f"model_{name}": value for name, value in vars(model).items()}
    found |= {f"scheme_{name}": str(value) for name, value in vars(scheme).items() if not name.startswith("_")}
    found |= {"shoreline": int(problem.domain.shoreline)}
    found |= {f"breaking_{name}": value for name, value in vars(breaking).items()} if breaking else {}
    found |= {} if problem.envelope is None else {"envelope_span": problem.envelope}
    found |= {"analysis_window": window} if (window := plan.case.analysis.window) else {}
    found |= {} if problem.envelope is None else {"arrival_height": float(problem.arrival_height)}
    found |= {} if problem.envelope is None or kind != "run" else incident_height(problem.domain)
    found |= {"start_time": problem.t0} if problem.starts_later else {}
    if plan.schedule:
        found |= {"clock_start": plan.schedule.clock_start, "longest_step": plan.schedule.longest_step}
    return found
