"""A case run many times, with other values for some of its numbers."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

import jaxbouss as jb
from jaxbouss import limits
from jaxbouss.cases.reading import schema
from jaxbouss.cases.reading.data_files import Inputs
from jaxbouss.cases.setup.outputs import Plan
from jaxbouss.cases.setup.overrides import is_seed, varied
from jaxbouss.cases.setup.run_arguments import arguments, state_in
from jaxbouss.devices.handover import from_each
from jaxbouss.operators.smooth import safe_root
from jaxbouss.solver.ensemble import batch_that_fits, batches
from jaxbouss.solver.problem import Problem
from jaxbouss.xla.scan import ScanShape

_GRADIENT_MEMORY = 8  # times that of a run, for working back through one step


def members(sweep: schema.Sweep) -> dict[str, np.ndarray]:
    """For each key, its value in every member."""
    lists = [
        np.linspace(each.start, each.stop, each.count) if isinstance(each, schema.Range) else np.array(each, float)
        for each in sweep.values.values()
    ]
    if sweep.combine == "grid":
        limits.check_count("members", sweep.count, limits.MAX_MEMBERS)
        lists = [axis.ravel() for axis in np.meshgrid(*lists, indexing="ij")]
    elif len({len(each) for each in lists}) > 1:
        raise ValueError(f"sweep: lists to zip must be equally long, but have {[len(each) for each in lists]} values")
    for key, values in zip(sweep.values, lists, strict=True):
        if is_seed(key):
            if np.any((np.abs(values - values.round()) > 1e-9) | (values < 0) | (values >= 2**53)):
                raise ValueError(f"sweep: {key} must be whole numbers from 0 on, but holds {values.tolist()!r:.60}")
            values[:] = values.round()
    return dict(zip(sweep.values, lists, strict=True))


class Sweep:
    """Every member takes the same steps: as many as the most demanding of the extreme ones needs."""

    def __init__(self, plan: Plan, inputs: Inputs) -> None:
        assert plan.case.sweep is not None
        self.plan, self.inputs, self.section = plan, inputs, plan.case.sweep
        self.members, self.steps = members(self.section), plan.problem.steps
        beach = plan.problem.domain.shoreline and plan.problem.envelope is not None
        self.objective = "misfit" if plan.measured.t.size else "runup" if beach else "highest_crest"
        for row in {int(pick(values)) for values in self.members.values() for pick in (np.argmin, np.argmax)}:
            case = varied(
                plan.case, {key: (int if is_seed(key) else float)(values[row]) for key, values in self.members.items()}
            )
            with suppress(ValueError):  # A bad member is reported as that, by its status.
                given = {key: value for key, value in arguments(case, inputs).items() if key != "nests"}
                self.steps = max(self.steps, Problem(**given).steps)

    def results(self, start: int) -> Iterator[tuple[jb.Solution, np.ndarray, dict[str, np.ndarray]]]:
        """From this member on, in batches: the solutions, the objectives, and any gradients of those."""

        def member(values: dict[str, Array]) -> tuple[jb.Solution, Array, dict[str, Array]]:
            if not self.section.gradient:
                objective, solution = self._run(values)
                return solution, objective, {}
            (objective, solution), gradient = jax.value_and_grad(self._run, has_aux=True)(values)
            return solution, objective, {key: each for key, each in gradient.items() if not is_seed(key)}

        rest = {key: values[start:] for key, values in self.members.items()}
        return batches(member, rest, self.section.batch_size or self._batch_size())

    def _batch_size(self) -> int:
        """The same in every process, whatever memory each has."""
        size, cells = self.plan.problem.working_bytes(), self.plan.problem.domain.all_cells
        if self.section.gradient:
            shape = ScanShape.holding(int(self.steps), self.plan.problem.domain.workload())
            size = _GRADIENT_MEMORY * size + shape.kept_bytes(cells)
        return int(from_each(batch_that_fits(size, jax.local_devices()[0])).min())

    def _run(self, values: dict[str, Array]) -> tuple[Array, jb.Solution]:
        problem, measured = self.plan.problem, self.plan.measured
        case = varied(self.plan.case, values, shoreline=problem.domain.shoreline)
        given = arguments(case, self.inputs) | {"steps": self.steps, "envelope": problem.envelope}
        given |= {"arrival_height": case.output.arrival_height, "bands": problem.bands}
        given |= {"momentum_flux": problem.momentum_flux}
        given["state"] = state_in(given["state"], problem.state.zeta.dtype)
        solution = jb.solve(**given, save_at=problem.save_at, gauges=problem.gauges, throw=False)
        solution = replace(solution, final=None, nests=())
        if self.objective == "runup" and solution.envelope:
            return solution.envelope.runup, solution
        if problem.gauges is None or not len(problem.gauges.x):
            sea = jnp.broadcast_to(solution.flume.still_depth > 0, solution.zeta.shape)
            return jnp.max(jnp.where(sea, solution.zeta, -jnp.inf)), solution
        if not measured.t.size:
            return solution.gauges.max(), solution
        error = solution.gauges[np.searchsorted(problem.gauges.t, measured.t), measured.gauge] - measured.zeta
        return safe_root(jnp.sum(error**2)) / np.linalg.norm(measured.zeta - problem.domain.level), solution
