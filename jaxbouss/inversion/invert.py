"""Finding unknown parts of a set-up from measurements."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from jaxbouss import limits
from jaxbouss.domain.base import Domain
from jaxbouss.domain.state import State
from jaxbouss.inversion.conclusion import concluded
from jaxbouss.inversion.forward import Forward, Runs
from jaxbouss.inversion.linearising import Adjoints, Jacobians, Report
from jaxbouss.inversion.observations import Observation, Record, Runup, last_time, misfit
from jaxbouss.inversion.placing import Placing
from jaxbouss.inversion.result import FitWarning, Inversion
from jaxbouss.inversion.slip import Slip
from jaxbouss.inversion.unknowns import ClockOffset, LinearUnknown, Setup, Unknown
from jaxbouss.models.base import Model
from jaxbouss.models.friction import Friction
from jaxbouss.models.terms import Source
from jaxbouss.reporting import warn
from jaxbouss.schemes.base import Scheme
from jaxbouss.schemes.staggered.scheme import Staggered
from jaxbouss.solver.continuing import TimedState, start_time
from jaxbouss.solver.nests import Family, Nests
from jaxbouss.solver.pairing import Breaks, Frictions, Motions, Terms, checked_state, listed, pair

if TYPE_CHECKING:
    from jaxbouss.inversion.search import Checkpoint, Search

_MOST_FOR_JACOBIANS = 100  # free numbers
_POOR_MISFIT = 0.3  # of all observations together


def invert(
    model: Model,
    flume: Domain,
    state: State | TimedState,
    observations: Sequence[Observation],
    unknowns: Sequence[Unknown],
    *,
    t1: float | None = None,
    scheme: Scheme | None = None,
    steps: int | None = None,
    friction: Frictions = None,
    terms: Terms = None,
    source: Source | None = None,
    breaking: Breaks = None,
    errors: Literal["correlated", "independent"] = "correlated",
    method: Literal["auto", "linear", "jacobian", "adjoint"] = "auto",
    rank: int = 256,
    optimiser: Any = "lm",
    smoothness: float | None = None,
    max_iterations: int | None = None,
    progress: Report | None = None,
    checkpoint: "Checkpoint | None" = None,
    motion: Motions = None,
    nests: Nests = None,
    start: Inversion | None = None,
) -> Inversion:
    """Adjust the unknowns until a run matches the observations, starting with their low frequencies.

    Args:
        model, flume, state, scheme, steps, friction, terms, source, breaking, motion, nests: as for `solve`. They
            are the first guess.
        observations: `Record`s, `Snapshot`s and `Runup`s. Samples outside the run, and NaN, are left out.
        unknowns: any of those in `jaxbouss.unknowns`.
        t1: the end of the run; by default the last sample's time.
        errors: whether to estimate the correlation of an observation that states none, or to take it for none.
        method: "linear" is exact, at one adjoint run for each gauge; it finds a `Surface` or a `Slip` from `Record`s
            under `Staggered(linear=True)`, and is the default for that. Otherwise "jacobian" costs a run for each free
            number, and "adjoint" does not depend on how many there are; by default the first is taken for up to 100.
        rank: for "adjoint", in how many directions to work out the posterior, at the cost of a run each. In all others
            the bands are the prior's.
        optimiser: "lm" (Levenberg–Marquardt), "lbfgs", or an optax optimiser.
        smoothness: the weight of the prior on free-form unknowns; by default the one that makes the
            data most probable, given their errors.
        max_iterations: by default 100 for "lm" and 400 for the others.
        progress: called with a line of text after each iteration; try `print`.
        checkpoint: a `jaxbouss.files.Checkpoint`. The fit saves to it as it goes, and resumes from what it holds.
            The linear method keeps its sensitivities there, which then serve other data and other priors too.
        start: an earlier fit of the same unknowns, such as a linear one, from whose estimates the search sets off.
    """
    from jaxbouss.inversion.errors import Errors  # SciPy and the optimisers load slowly.
    from jaxbouss.inversion.objective import Objective
    from jaxbouss.inversion.prior import Prior
    from jaxbouss.inversion.search import Search

    _check_parts(observations, unknowns, checkpoint)
    _check_settings(errors, method, rank, optimiser, smoothness, max_iterations)
    t1 = last_time(observations) if t1 is None else float(t1)
    if listed(nests) and any(isinstance(each, Runup) for each in observations):
        raise ValueError("a Runup is read on the outermost grid, so it cannot be fitted in a run with nests")
    if scheme is None and any(isinstance(each, Slip) for each in unknowns):
        scheme = Staggered()  # as for any bed that moves
    physics, _ = pair(model, flume, scheme, friction, terms, source, breaking)
    initial, t0 = checked_state(state, flume.shape), float(start_time(state))
    initial = state._replace(**initial._asdict()) if isinstance(state, TimedState) else initial
    moves = {"motion": motion} if listed(motion) else {}
    placing = Placing(Setup(model, flume, initial, physics.friction, options=moves), unknowns)
    terms = [term for term in listed(terms) if not isinstance(term, Friction)]
    first, options = placing.first, {"scheme": scheme, "terms": terms, "source": source, "breaking": breaking}
    if start_time(first.state) != t0:
        raise ValueError("the function of Parameters must keep the state's time: build its state with `final._replace`")
    run = {"model": first.model, "flume": first.domain, "state": first.state, "t1": t1, "friction": first.friction}
    problem = Family(first.domain, nests).outermost(run | options | dict(first.options) | {"steps": steps})
    runs = Runs(placing, problem, steps is not None, options | {"nests": nests})
    steps, z = int(problem.steps), _starting_point(start, placing)
    observations = [each.usable(first.domain, t1, t0) for each in observations]
    if len({each.noise is None for each in observations}) > 1:
        raise ValueError("give the noise of every observation, or of none")
    if _is_linear(method, runs, observations, smoothness):
        from jaxbouss.inversion.linear.fit import LinearFit

        records = [each for each in observations if isinstance(each, Record)]
        found = LinearFit(runs, records, errors == "correlated", smoothness, progress, checkpoint).result()
        with suppress(ValueError):  # This only warns, as of a source too fine for the cells. No run follows.
            Family(first.domain, None).outermost(run | options | found.options | {"state": found.state})
        return _warned(found)

    # A random sea depends on how long its run is, and an offset moves the samples.
    if not (
        any(first.domain.ends)
        or listed(nests)
        or (scheme and scheme.adaptive)
        or any(isinstance(u, ClockOffset) for u in unknowns)
    ):
        t1, steps = _shortened(t0, t1, steps, observations)
    measured, level = np.concatenate([each.zeta for each in observations]), float(first.domain.level)
    whole = method == "jacobian" or (method == "auto" and placing.size <= _MOST_FOR_JACOBIANS)
    needed = 100 * (len(measured) + 4 * placing.size) * (placing.size if whole else min(placing.size, rank + 100))
    limits.check_memory(needed, "this inversion's Jacobian", "use fewer knots or samples, or a lower rank")

    typical = np.sqrt(np.mean((measured - level) ** 2)) or 1e-3 * float(first.domain.typical_depth)
    model_of_errors = Errors.of(observations, typical, estimated=errors == "correlated")
    objective = Objective(measured, level, model_of_errors, Prior.of(placing, smoothness), smoothness is not None)
    forward = Forward(placing, observations, t1, problem.tuning, steps=steps, nests=nests, **options)
    linear = Jacobians(forward) if whole else Adjoints(forward, rank, progress)
    search = Search(linear, objective, optimiser, progress, checkpoint, z)
    search.run(max_iterations or (100 if optimiser == "lm" else 400))
    return _warned(_result(search, observations, runs))


def _shortened(t0: float, t1: float, steps: int, observations: list[Observation]) -> tuple[float, int]:
    """Drop the steps that come too late for any sample, even for interpolating it."""
    last = np.max([np.max(each.t) for each in observations])  # NaN with a run-up, which needs them all
    needed = np.ceil((last - t0) / (t1 - t0) * steps) + 4
    return (t0 + (t1 - t0) * float(needed) / steps, int(needed)) if needed < steps else (t1, steps)


def _is_linear(method: str, runs: Runs, observations: Sequence[Observation], smoothness: float | None) -> bool:
    """Say whether to take the linear method. If that is asked for, refuse a fit that it cannot do."""
    scheme, unknowns = runs.problem.scheme, runs.placing.unknowns
    clocks = sum(isinstance(each, ClockOffset) for each in unknowns)
    needs = {
        "scheme=Staggered(linear=True), with equal steps": isinstance(scheme, Staggered)
        and scheme.linear
        and not scheme.adaptive,
        "a run with no nests, terms or source": not (listed(runs.options["nests"]) or runs.problem.physics.forcing),
        "a state at t = 0": not runs.problem.starts_later,
        "observations that are all Records": all(isinstance(each, Record) for each in observations),
        "Surface or Slip as its unknowns, with at most a ClockOffset beside them": clocks < min(2, len(unknowns))
        and all(isinstance(each, LinearUnknown | ClockOffset) for each in unknowns),
        "a smoothness above 0": smoothness != 0,
    }
    lacking = [need for need, is_met in needs.items() if not is_met]
    if method == "linear" and lacking:
        raise ValueError(f"method='linear' needs {'; and '.join(lacking)}")
    return method in ("auto", "linear") and not lacking


def _starting_point(start: Inversion | None, placing: Placing) -> np.ndarray | None:
    if start is None:
        return None
    if not isinstance(start, Inversion):
        raise TypeError(f"start must be what another call of invert has returned, got {start!r:.60}")
    theirs = start._placing
    if (list(map(type, theirs.unknowns)), theirs.blocks) != (list(map(type, placing.unknowns)), placing.blocks):
        raise ValueError("start must be a fit of the same unknowns, with as many knots or subfaults")
    return start._posterior.z


def _result(search: "Search", observations: list[Observation], runs: Runs) -> Inversion:
    from jaxbouss.inversion.bands import reported
    from jaxbouss.inversion.density import density_of
    from jaxbouss.inversion.forecast import Forecast

    forward, objective, point = search.linear.forward, search.objective, search.point
    message = f"converged after {search.iterations} iterations"
    if not search.converged:
        message = (
            f"not converged: after {search.iterations} iterations the minimum is still {search.distance:.2g} standard "
            f"deviations away. {'Try finer cells' if search.optimiser.stalled else 'Raise max_iterations'}, "
            "or start from a better guess"
        )
    if point.status.warning:
        message += f"; but {point.status.warning}"
    (posterior, distortion), noise = reported(objective, point), objective.errors.noise()
    now, first = (
        [predicted[rows] for rows in objective.errors.modes.rows] for predicted in (point.predicted, search.first)
    )
    findings = {"converged": search.converged, "message": message, "iterations": search.iterations, "noise": noise}
    findings |= {"smoothness": objective.prior.weights.tolist(), "distortion": distortion}
    findings |= {"runs": forward.runs, "gradients": forward.gradients}
    findings |= {"_density": partial(density_of, runs, objective, objective.posterior(point))}
    forecast = Forecast(runs, posterior, float(np.median(noise)), distortion)
    overall = misfit(point.predicted, objective.measured, objective.level)
    poor = overall if overall > _POOR_MISFIT else None
    return concluded(forward.placing, posterior, observations, (now, first), forecast, findings, poor)


def _warned(found: Inversion) -> Inversion:
    if found.warning:
        warn(found.warning, FitWarning)
    return found


def _check_parts(observations: Any, unknowns: Any, checkpoint: Any) -> None:
    for name, items, kinds, example in (
        ("observations", observations, Observation, "Record(x, t, zeta)"),
        ("unknowns", unknowns, Unknown, "unknowns.Alpha()"),
    ):
        if not isinstance(items, Sequence) or not items or not all(isinstance(item, kinds) for item in items):
            raise ValueError(f"{name} must be a list of one or more, such as [{example}]")
    if checkpoint is not None and not (hasattr(checkpoint, "save") and hasattr(checkpoint, "load")):
        raise ValueError(f"checkpoint must be a jaxbouss.files.Checkpoint(path), got {checkpoint!r:.60}")


def _check_settings(
    errors: Any, method: Any, rank: Any, optimiser: Any, smoothness: float | None, iterations: int | None
) -> None:
    for name, value, choices in (
        ("errors", errors, ("correlated", "independent")),
        ("method", method, ("auto", "linear", "jacobian", "adjoint")),
    ):
        if value not in choices:
            raise ValueError(f"{name} must be {' or '.join(map(repr, choices))}, got {value!r:.60}")
    if not hasattr(rank, "__index__") or rank < 1:
        raise ValueError(f"rank must be a whole number, at least 1; got {rank!r:.60}")
    if optimiser not in ("lm", "lbfgs") and not hasattr(optimiser, "update"):
        raise ValueError(f"optimiser must be 'lm', 'lbfgs' or an optax optimiser, got {optimiser!r:.60}")
    if smoothness is not None and not 0 <= smoothness < np.inf:
        raise ValueError(f"smoothness must be 0 or more, got {smoothness}")
    if iterations is not None and iterations < 1:
        raise ValueError(f"max_iterations must be at least 1, got {iterations}")
