"""What a case measures and saves."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from jax.sharding import Mesh

import jaxbouss as jb
from jaxbouss import limits
from jaxbouss.cases.reading import schema
from jaxbouss.cases.reading.data_files import Inputs
from jaxbouss.cases.setup.constructors import within
from jaxbouss.cases.setup.run_arguments import arguments, doubt_level, state_in
from jaxbouss.cases.setup.structures import lines
from jaxbouss.domain.strips import Feed
from jaxbouss.reporting import warn
from jaxbouss.solver.continuing import start_time
from jaxbouss.solver.nests import Family, about_nest
from jaxbouss.solver.problem import Problem

_FRAMES, _SWEEP_FRAMES, _INTERVALS = (101, 51, 21, 11, 6, 3, 2), 1, 2000
_BASIN_VALUES = 5e6  # of ζ in all the frames that a basin saves by default: 120 MB, with the velocities
_BYTES_PER_TIME = 48  # in the copies that planning, checking and streaming make


@dataclass(frozen=True)
class Measured:
    """The usable samples of all gauge records, in order of time."""

    gauge: np.ndarray
    t: np.ndarray
    zeta: np.ndarray


class Schedule(NamedTuple):
    """The times and the steps of a run that is taken up again. They stand, whatever the case would give now."""

    save_at: np.ndarray | None  # None for a sweep, whose steps are found anew too
    gauge_t: np.ndarray
    steps: int = 0
    clock_start: float = 0.0  # from which equal steps lead to t1
    longest_step: float = 0.0  # that of the run before any extension


@dataclass(frozen=True)
class Plan:
    """The run samples its gauges at `gauge_t` and at the measured times together."""

    case: schema.Case
    problem: Problem
    gauge_t: np.ndarray
    measured: Measured
    stated_depth: np.ndarray  # before any smoothing for stability
    schedule: Schedule | None
    family: Family
    run: dict[str, Any]  # the keywords of the whole run, from which its nests get theirs

    @property
    def gauge_names(self) -> list[str]:
        return [gauge.name or f"gauge {number}" for number, gauge in enumerate(self.case.gauge, 1)]

    @property
    def line_names(self) -> list[str]:
        return [line.name or f"line {number}" for number, line in enumerate(self.case.line or (), 1)]


def records(case: schema.Case, inputs: Inputs) -> dict[int, jb.Record]:
    """The measured records that are at hand, by the index of their gauge."""
    found = {}
    for index, gauge in enumerate(case.gauge):
        if gauge.record and inputs.available(gauge.record):
            series = inputs.series(gauge.record)
            with within(gauge.record.file):
                zeta = inputs.detided(gauge.record) if gauge.detide else series.values
            keywords = gauge.model_dump(include={"noise", "y", "correlation", "window", "on_bed"}, exclude_none=True)
            found[index] = jb.Record(gauge.x, series.axis, zeta, **keywords)
    return found


def result_bytes(case: schema.Case, dtype: Any) -> float:
    """The least that the case's result file takes. It refuses counts that could not even be planned."""
    members = case.sweep.count if case.sweep else 1
    limits.check_count("members", members, limits.MAX_MEMBERS)
    fields = (2 + case.planar + case.moves_its_bed) * _frames(case) * case.cells
    return members * np.dtype(dtype).itemsize * (fields + _samples(case) * len(case.gauge))


def _frames(case: schema.Case) -> int:
    fitting = (count for count in _FRAMES if not case.planar or count * case.cells <= _BASIN_VALUES)
    return len(case.output.save_at or ()) or case.output.frames or (_SWEEP_FRAMES if case.sweep else next(fitting, 1))


def _interval(case: schema.Case) -> float:
    return case.output.gauge_interval or case.run.t1 / _INTERVALS


def _samples(case: schema.Case) -> float:
    samples = case.run.t1 / _interval(case) if case.gauge or case.line or case.output.gauge_interval else 0
    limits.check_count("gauge times", samples, limits.MAX_TIMES, "; raise output.gauge_interval")
    return samples


def usual_gauge_times(case: schema.Case, t0: float) -> np.ndarray:
    return gauge_times(t0, case.run.t1, _interval(case))


def gauge_times(t0: float, t1: float, interval: float) -> np.ndarray:
    """Evenly spaced from t0, and then t1."""
    even = np.minimum(t0 + interval * np.arange(math.floor((t1 - t0) / interval * (1 + 1e-12)) + 1), t1)
    return even if t1 - even[-1] < 1e-9 * min(interval, t1) else np.append(even, t1)


def plan(
    case: schema.Case,
    inputs: Inputs,
    dtype: Any = np.float64,
    schedule: Schedule | None = None,
    mesh: Mesh | None = None,
) -> Plan:
    t1, output, frames = case.run.t1, case.output, _frames(case)
    if output.frames and output.save_at:
        raise ValueError("output: give frames or save_at, not both")
    if output.velocity and not case.gauge:
        raise ValueError("output.velocity is read at the gauges, and this case has none")
    times = frames + _samples(case)
    limits.check_memory(_BYTES_PER_TIME * times, "the list of times to save", "save fewer frames or samples")
    given = arguments(case, inputs)
    given["state"] = state_in(given["state"], dtype)
    if (t0 := start_time(given["state"])) >= t1:
        raise ValueError(f"run.t1 is the time at which the run ends, so it must be after that of the frame, {t0:g}")
    save_at = np.unique(output.save_at) if output.save_at else np.linspace(t0, t1, frames) if frames > 1 else None

    # With land, the envelope and in a flume the shoreline's position are kept unless the case says otherwise.
    beach = given["flume"].shoreline
    shoreline = (beach and not case.planar) if output.shoreline is None else output.shoreline
    is_wanted = given["flume"].has_land or bool(output.bands or output.momentum_flux)
    envelope = is_wanted if output.envelope is None else output.envelope
    gauge_t = usual_gauge_times(case, t0) if case.gauge or case.line or shoreline else np.zeros(0)
    if schedule:
        gauge_t = schedule.gauge_t if schedule.gauge_t.size else gauge_t
        save_at = save_at if schedule.save_at is None else schedule.save_at
    if case.gauge and (window := case.analysis.window) and not np.any((gauge_t >= window[0]) & (gauge_t <= window[1])):
        raise ValueError(f"analysis.window {window} holds no gauge time; the run spans [{t0:g}, {t1:g}]")
    columns = [np.zeros((3, 0))]
    for index, record in records(case, inputs).items():
        with within(getattr(case.gauge[index].record, "file", "")):
            usable = record.usable(given["flume"], t1, t0)
        doubt_level(usable.label, usable.zeta, given["flume"])
        if record.on_bed:
            warn(f"{usable.label} stands on the bed, but a run compares its record with the surface itself")
        columns.append(np.stack([np.full(len(usable.t), index), usable.t, usable.zeta]))
    gauge, t, zeta = np.hstack(columns)
    order = np.argsort(t, kind="stable")
    wanted: dict[str, Any] = {"velocity": output.velocity, "shoreline": shoreline, "lines": lines(case, inputs)}
    wanted |= {"y": [each.y for each in case.gauge]} if case.planar else {}
    gauges = jb.Gauges([each.x for each in case.gauge], np.union1d(gauge_t, t), **wanted) if len(gauge_t) else None
    family = Family(given["flume"], given.pop("nests", None))
    run = given | {"save_at": save_at, "gauges": gauges, "envelope": envelope, "mesh": mesh}
    run |= {"bands": output.bands, "momentum_flux": bool(output.momentum_flux)}
    problem = family.outermost(run | {"arrival_height": output.arrival_height})
    if schedule and schedule.steps:
        problem = problem.replace(steps=schedule.steps)
    measured = Measured(gauge[order].astype(np.int32), t[order], zeta[order])
    stated_depth = np.broadcast_to(given["flume"].depth, problem.domain.shape)
    return Plan(case, problem, gauge_t, measured, stated_depth, schedule, family, run)


def nest_case(whole: Plan, number: int) -> schema.Case:
    """The case as a nest's file holds it, with the nest's own gauges and steps."""
    case, (_, own, _) = whole.case, whole.family.gauges(number, whole.run["gauges"])
    assert case.nest is not None
    gauges = [case.gauge[i].model_copy(update={"name": whole.gauge_names[i]}) for i in own]
    run = case.run.model_copy(update={"steps": case.nest[number].steps})
    return case.model_copy(update={"gauge": gauges, "run": run, "title": f"{case.title}, nest {number}".lstrip(", ")})


def nest_plan(whole: Plan, number: int, parent: Plan, feed: Feed, schedule: Schedule | None) -> Plan:
    """The plan of a nest whose parent has run. It saves at the times of the whole run."""
    with about_nest(number):
        problem = Problem(**whole.family.arguments(number, whole.run, parent.problem, feed))
    _, own, _ = whole.family.gauges(number, whole.run["gauges"])
    kept = np.isin(whole.measured.gauge, own)
    gauge, t, zeta = (each[kept] for each in vars(whole.measured).values())
    return replace(
        whole,
        case=nest_case(whole, number),
        problem=problem.replace(steps=schedule.steps) if schedule else problem,
        measured=Measured(np.searchsorted(own, gauge).astype(np.int32), t, zeta),
        stated_depth=np.broadcast_to(problem.domain.depth, problem.domain.shape),
        schedule=schedule,
    )
