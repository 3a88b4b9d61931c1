"""Running a sweep into a result file."""

import jax
import numpy as np

from jaxbouss.cases.reading.data_files import Inputs
from jaxbouss.cases.results import resuming, variables
from jaxbouss.cases.results.write_run import Watch
from jaxbouss.cases.setup.outputs import Plan
from jaxbouss.cases.setup.overrides import is_seed
from jaxbouss.cases.setup.sweep_members import Sweep
from jaxbouss.devices.handover import from_each
from jaxbouss.files.store import Array, blank
from jaxbouss.files.targets import Target
from jaxbouss.reporting import SetupWarning, warn
from jaxbouss.solver.conventions import by_component, described, named_envelope, named_readings


def take_part(plan: Plan, inputs: Inputs, watch: Watch) -> bool:
    """Compute this process's share of a sweep that another one writes, and say whether it was stopped early."""
    sweep, done = Sweep(plan, inputs), 0
    for _, objective, _ in sweep.results(0):
        if _must_stop(watch, (done := done + len(objective)) / sweep.section.count):
            break
    return done < sweep.section.count


def _must_stop(watch: Watch, fraction: float) -> bool:
    """All processes stop after the same batch, if any of them is told to."""
    return not from_each(watch(fraction)).all()


def run_sweep(plan: Plan, inputs: Inputs, target: Target, resume: bool, watch: Watch) -> tuple[list[str], bool]:
    """Run the members batch by batch. Return the first few faults, and whether the sweep was stopped early."""
    sweep = Sweep(plan, inputs)
    count, scaled = sweep.section.count, plan.problem.domain.scaled
    arrays = variables.outputs(plan, count) | {
        "members_saved": Array((), blank((), np.int64), {"long_name": "members that hold results"})
    }
    units = described(sweep.objective.replace("_", " "), "1" if sweep.objective == "misfit" else "m", scaled)
    arrays[sweep.objective] = Array(("member",), blank((count,), float), units)
    for key, values in sweep.members.items():
        arrays[_name(key)] = Array(("member",), values, {"long_name": key, "swept": 1})
        if sweep.section.gradient and not is_seed(key):
            notes = {"long_name": f"derivative of {sweep.objective} with respect to {key}"}
            arrays["gradient_" + _name(key)] = Array(("member",), blank((count,), float), notes)

    faults = []
    with resuming.open_for(target, plan, "sweep", arrays, resume) as file:
        done = int(file.read("members_saved"))
        for solution, objective, gradient in sweep.results(done) if done < count else ():
            status, measured = solution.status.with_likely_causes(plan.problem.likely_causes), plan.measured
            values = {"zeta": solution.zeta, "v": solution.v, sweep.objective: objective}
            values |= {} if solution.uplift is None else {"uplift": solution.uplift}
            # The file of a sweep that an older release began has room for less of the envelope.
            envelope = by_component(named_envelope(solution.envelope), plan.case.planar)
            values |= {name: each for name, each in envelope.items() if name in file and name in arrays}
            values |= {"gradient_" + _name(key): value for key, value in gradient.items()}
            if plan.problem.gauges:
                times = plan.problem.gauges.t
                readings = named_readings(solution.readings)
                values |= {name: each[:, np.searchsorted(times, plan.gauge_t)] for name, each in readings.items()}
                if measured.t.size:
                    values["modelled_zeta"] = solution.gauges[:, np.searchsorted(times, measured.t), measured.gauge]
            for name, value in by_component(values, plan.case.planar).items():
                file.write(name, np.where(status.ok, np.transpose(value), np.nan).T, done)
            variables.write_status(file, status, solution.steps, True, done)
            for row in np.flatnonzero(status.code)[: 5 - len(faults)]:
                faults.append(f"member {done + row}: {jax.tree.map(lambda leaf, row=row: leaf[row], status).message}")
            for text, category in status.warnings():
                if category is SetupWarning:
                    warn(f"in some members, {text}")
            file.sync()
            file.write("members_saved", done := done + len(objective))
            if _must_stop(watch, done / count):
                break
    return faults, done < count


def _name(key: str) -> str:
    return key.replace(".", "_")
