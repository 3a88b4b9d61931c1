"""Cutting reference runs and gauge records into short windows, each of which is one run to train on."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbouss.domain.base import Domain
from jaxbouss.domain.state import coarsened
from jaxbouss.inversion.observations import Record, last_time
from jaxbouss.models.base import Model
from jaxbouss.models.terms import Term
from jaxbouss.solver.continuing import TimedState, start_time
from jaxbouss.solver.gauges import Gauges
from jaxbouss.solver.pairing import listed
from jaxbouss.solver.problem import Problem
from jaxbouss.solver.solution import Solution
from jaxbouss.solver.solve import solve
from jaxbouss.solver.status import Status
from jaxbouss.xla.compiling import Tuning, tuned_jit

_ROOM = 1.1  # The steps allow for a term that makes the flow this much faster.


class Target(NamedTuple):
    """What a run should give: the surface at some times, or the readings of gauges at those times."""

    t1: Any
    t: np.ndarray
    zeta: np.ndarray
    weights: np.ndarray  # of each squared error
    positions: tuple[np.ndarray, ...]  # of any gauges


class Runner:
    """The compiled runs in one domain. All windows in it take the same count of steps, and so share them."""

    def __init__(self, model: Model, domain: Domain, options: Mapping[str, Any]) -> None:
        self.model, self.domain, self.options, self.steps = model, domain, options, 1
        self._tuning: Tuning = "serial"
        jit = tuned_jit(lambda _: self._tuning)
        self.loss, self.gradient = jit(self._loss), jit(eqx.filter_value_and_grad(self._loss, has_aux=True))

    def admit(self, term: Term, state: Any, duration: float) -> None:
        """Check a run from this state, and make room for its steps."""
        problem = Problem(self.model, self.domain, state, start_time(state) + duration, **self._keywords(term))
        self.steps = self.options.get("steps") or max(self.steps, math.ceil(_ROOM * problem.steps))
        self._tuning = problem.tuning

    def _keywords(self, term: Term) -> dict[str, Any]:
        return {**self.options, "terms": [*listed(self.options.get("terms")), term]}

    def _loss(self, term: Term, state: Any, target: Target) -> tuple[Array, tuple[Status, Any]]:
        keywords = self._keywords(term) | {"steps": self.steps, "throw": False}
        if target.positions:
            x, *y = target.positions
            keywords["gauges"] = Gauges(x, target.t, y=y[0] if y else None)
        else:
            keywords["save_at"] = target.t
        run = solve(self.model, self.domain, state, target.t1, **keywords)
        error = (run.gauges if target.positions else run.zeta) - target.zeta
        return jnp.sum(target.weights * error**2), jax.lax.stop_gradient((run.status, run.final))


class Window(NamedTuple):
    """Gauges do not tell the whole state. So a window of records starts where the `earlier` ones lead from `state`."""

    runner: Runner
    state: Any
    target: Target
    earlier: Sequence[Target] = ()

    def start(self, term: Term) -> Any:
        """Return the state from which the window is run. No gradient passes through the earlier windows."""
        state = self.state
        for target in self.earlier:
            _, (_, state) = self.runner.loss(term, state, target)
        return state


def windows_of(
    term: Term, model: Model, references: Any, flume: Domain | None, duration: float | None, options: Mapping[str, Any]
) -> list[Window]:
    if not isinstance(references, Sequence) or not references:
        raise ValueError("references must be a list of one or more runs, or of triples (flume, state, records)")
    runners: list[Runner] = []

    def runner_in(domain: Domain) -> Runner:
        if (known := next((each for each in runners if eqx.tree_equal(each.domain, domain)), None)) is None:
            runners.append(known := Runner(model, domain, options))
        return known

    windows = []
    for number, reference in enumerate(references):
        try:
            if isinstance(reference, Solution):
                windows += _of_run(term, reference, runner_in(flume or reference.flume), duration)
            else:
                windows += _of_records(term, reference, runner_in, duration)
        except ValueError as error:
            raise ValueError(f"references[{number}]: {error}") from None
    return windows


def _of_run(term: Term, run: Solution, runner: Runner, duration: float | None) -> list[Window]:
    """A window starts at every frame that has enough frames after it."""
    t, domain = np.asarray(run.t, float), runner.domain
    if np.ndim(run.status.code) or not run.status.ok:
        raise ValueError("it must be a single run that reached its end")
    if len(t) < 2 or np.any(np.diff(t) <= 0):
        raise ValueError("it needs two or more frames in order of time; pass save_at to its solve")
    if run.uplift is not None:
        raise ValueError("a window cannot start from a frame whose bed had moved; train on its gauges' records")
    zeta, v = (_averaged(np.asarray(each), run.flume, domain) for each in (run.zeta, run.v))
    count = int(np.clip(round(duration / np.diff(t).mean()) if duration else len(t), 1, len(t) - 1))
    is_sea = np.broadcast_to(domain.still_depth > 0, zeta.shape)
    weights = np.array(1 / (_mean_square((zeta - domain.level)[is_sea]) * is_sea[:count].sum()))
    windows: list[Window] = []
    for first in range(len(t) - count):
        state, later = TimedState(zeta[first], v[first], np.array(t[first])), slice(first + 1, first + 1 + count)
        runner.admit(term, state, t[first + count] - t[first])
        windows.append(Window(runner, state, Target(np.array(t[first + count]), t[later], zeta[later], weights, ())))
    return windows


def _averaged(frames: np.ndarray, fine: Domain, coarse: Domain) -> np.ndarray:
    extents = ([span[:2] for span in each.spans] for each in (fine, coarse))
    if fine.noun != coarse.noun or np.any(np.mod(fine.shape, coarse.shape)) or not np.allclose(*extents, rtol=1e-12):
        raise ValueError(f"it must have the {coarse.noun}'s extent, and its cells or a whole multiple of them")
    return coarsened(frames, coarse.shape)


def _of_records(
    term: Term, reference: Any, runner_in: Callable[[Domain], Runner], duration: float | None
) -> list[Window]:
    """The windows follow one another."""
    domain, state, records = reference if isinstance(reference, Sequence) and len(reference) == 3 else [None] * 3
    if not (isinstance(domain, Domain) and listed(records) and all(isinstance(r, Record) for r in listed(records))):
        raise ValueError("it must be what solve returns, or a triple (flume, state, records) with a list of Records")
    t0, t1, runner = float(start_time(state)), last_time(listed(records)), runner_in(domain)
    records = [each.usable(domain, t1, t0) for each in listed(records)]
    if any(each.on_bed for each in records):
        raise ValueError("training compares records with the surface itself, so none can stand on_bed")
    t = np.unique(np.concatenate([each.t for each in records]))
    zeta, is_read = np.zeros((2, len(t), len(records)))
    for column, record in enumerate(records):
        rows = np.searchsorted(t, record.t)
        zeta[rows, column], is_read[rows, column] = record.zeta, 1.0
    edges = np.linspace(t0, t1, 1 + (max(1, round((t1 - t0) / duration)) if duration else 1))
    runner.admit(term, state, edges[1] - t0)
    weights = is_read * (len(edges) - 1) / (_mean_square(zeta[is_read > 0] - domain.level) * is_read.sum())
    positions = tuple(np.array([getattr(each, name) for each in records], float) for name in "xy"[: len(domain.spans)])
    bounds = list(pairwise([0, *np.searchsorted(t, edges[1:], "right")]))
    most, targets = max(stop - start for start, stop in bounds), []
    for end, (start, stop) in zip(edges[1:], bounds, strict=True):
        # Samples of no weight give all windows one shape.
        times = np.pad(t[start:stop], (0, most - (stop - start)), constant_values=end)
        values = (np.pad(each[start:stop], ((0, most - (stop - start)), (0, 0))) for each in (zeta, weights))
        targets.append(Target(np.array(end), times, next(values), next(values), positions))
    return [Window(runner, state, each, targets[:i]) for i, each in enumerate(targets) if each.weights.any()]


def _mean_square(waves: np.ndarray) -> float:
    if not np.any(waves):
        raise ValueError("it holds nothing but still water")
    return float(np.mean(waves**2))
