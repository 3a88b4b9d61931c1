"""What a case asks `invert` to find, and from what."""

from typing import Any

import numpy as np

import jaxbouss as jb
from jaxbouss.cases.reading import schema
from jaxbouss.cases.reading.data_files import Inputs
from jaxbouss.cases.setup.constructors import within
from jaxbouss.cases.setup.motions import faults
from jaxbouss.cases.setup.outputs import records
from jaxbouss.cases.setup.overrides import number, varied
from jaxbouss.cases.setup.run_arguments import arguments
from jaxbouss.inversion.observations import Observation
from jaxbouss.inversion.unknowns import Unknown

_SETTINGS = {"errors", "method", "rank", "optimiser", "smoothness", "max_iterations"}


def observations(case: schema.Case, inputs: Inputs) -> list[Observation]:
    """Those that a fit should use."""
    for gauge in case.gauge:
        if gauge.record and gauge.fit:
            inputs.series(gauge.record)  # A fit cannot go without a record that is not at hand.
    found: list[Observation] = [record for index, record in records(case, inputs).items() if case.gauge[index].fit]
    found += [_snapshot(each, inputs, case.planar) for each in case.snapshot]
    found += [jb.Runup(**vars(each)) for each in case.runup or ()]
    if not found:
        raise ValueError("the case has nothing to fit: give a [[gauge]] a record, or add a [[snapshot]] or a [[runup]]")
    return found


def unknowns(case: schema.Case, inputs: Inputs, shoreline: bool) -> list[Unknown]:
    section, kinds = case.invert or schema.Invert(), jb.unknowns
    found: list[Unknown] = []
    if section.slip:
        if len(case.fault or ()) != 1:
            raise ValueError("invert.slip needs one [[fault]], whose subfaults it takes")
        with within("invert.slip"):
            found.append(kinds.Slip(faults(case, inputs)[0], section.slip.windows, duration=section.slip.duration))
        case = case.model_copy(update={"fault": None})  # Else parameters would put its stated slip back.
    found += [_parameters(case, section.parameters, inputs, shoreline)] if section.parameters else []
    found += [kinds.Heap(**vars(section.heap))] if section.heap else []
    splines = {kinds.Surface: section.surface, kinds.Velocity: section.velocity, kinds.Bed: section.bed}
    for kind, each in (splines | {kinds.FrictionMap: section.friction_map}).items():
        found += [kind(each.region, each.knots)] if each else []
    flags = {
        kinds.Alpha: section.alpha,
        kinds.FrictionStrength: section.friction,
        kinds.ClockOffset: section.clock_offset,
    }
    found += [kind() for kind, wanted in flags.items() if wanted]
    if not found:
        raise ValueError(
            "the case names no unknown: under [invert], set heap, surface, velocity, bed, slip, alpha, friction, "
            "friction_map or parameters"
        )
    return found


def settings(case: schema.Case) -> dict[str, Any]:
    """Keywords for `invert`."""
    return case.invert.model_dump(include=_SETTINGS, exclude_none=True) if case.invert else {}


def linearised(given: dict[str, Any]) -> dict[str, Any]:
    """Return the arguments of the linear fit from which a nonlinear one can start."""
    kept = {name: given[name] for name in ("model", "flume", "state", "t1", "motion") if name in given}
    return kept | {"scheme": jb.Staggered(linear=True), "method": "linear"}


def _snapshot(section: schema.SnapshotSection, inputs: Inputs, basin: bool) -> jb.Snapshot:
    errors: dict[str, Any] = {"noise": section.noise, "correlation": section.correlation}
    if not basin:
        series = inputs.series(section.record)
        return jb.Snapshot(section.t, series.values, series.axis, **errors)
    grid = inputs.grid(section.record)
    x, y = (grid.x, grid.y) if np.size(grid.x) else (None, None)
    return jb.Snapshot(section.t, grid.values, x, y=y, **errors)


def _parameters(case: schema.Case, sought: dict[str, schema.Sought], inputs: Inputs, shoreline: bool) -> Unknown:
    """A name with no dot is an entry of [parameters]. The case's own value is the first guess."""
    keys, asker = {name: name if "." in name else f"parameters.{name}" for name in sought}, "invert.parameters"

    def set_up(**values: Any) -> dict[str, Any]:
        given = arguments(varied(case, {keys[name]: each for name, each in values.items()}, asker, shoreline), inputs)
        names = ("model", "flume", "state", "friction", "source", "breaking", "motion")
        return {name: given[name] for name in names if name in given}

    numbers = {}
    for name, each in sought.items():
        guess = number(case, keys[name], asker)
        with within(f"{asker}.{name}"):
            numbers[name] = jb.unknowns.Parameter(guess, **each.model_dump(exclude_none=True))
    return jb.unknowns.Parameters(set_up, **numbers)
