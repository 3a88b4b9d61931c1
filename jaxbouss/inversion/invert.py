"""Finding unknown parts of a set-up from measurements."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxbouss import limits
from jaxbouss.domain.basin import Basin
from jaxbouss.domain.flume import Flume
from jaxbouss.domain.state import State
from jaxbouss.inversion.forward import Forward, Point
from jaxbouss.inversion.observations import Observation, Record, Snapshot, last_time, misfit
from jaxbouss.inversion.result import Estimate, Inversion
from jaxbouss.inversion.unknowns import Setup, Unknown
from jaxbouss.models.base import Model
from jaxbouss.schemes.base import Scheme
from jaxbouss.schemes.equations import Source
from jaxbouss.solver.problem import Breaks, Frictions, Problem
from jaxbouss.solver.status import SolveError

Report = Callable[[str], object]

_CLOSE = 0.05  # posterior standard deviations from the minimum that count as converged
_CHECKS = 3  # new linearisations to make before moving to the next objective


def invert(
    model: Model,
    flume: Flume,
    state: State,
    observations: Sequence[Observation],
    unknowns: Sequence[Unknown],
    *,
    t1: float | None = None,
    scheme: Scheme | None = None,
    steps: int | None = None,
    friction: Frictions = None,
    source: Source | None = None,
    breaking: Breaks = None,
    optimiser: Any = "lm",
    smoothness: float | None = None,
    max_iterations: int | None = None,
    progress: Report | None = None,
) -> Inversion:
    """Adjust the unknowns until a run matches the observations, starting with their low frequencies.

    Args:
        model, flume, state, scheme, steps, friction, source, breaking: as for `solve`. They are the first guess.
        observations: `Record`s and `Snapshot`s. Samples outside the run, and NaN, are left out.
        unknowns: any of those in `jaxbouss.unknowns`.
        t1: the end of the run; by default the last sample's time.
        optimiser: "lm" (Levenberg–Marquardt), "lbfgs", or an optax optimiser.
        smoothness: the weight of the prior on free-form unknowns; by default the one that makes the
            data most probable, given their noise.
        max_iterations: by default 40 for "lm" and 400 for the others.
        progress: called with a line of text after each iteration; try `print`.
    """
    from jaxbouss.inversion.objective import Objective, coarse_to_fine  # SciPy and the optimisers load slowly.
    from jaxbouss.inversion.optimisers import Descent, levenberg_marquardt

    check_is_flume(flume)
    _check(observations, unknowns, optimiser, smoothness, max_iterations)
    t1 = last_time(observations) if t1 is None else float(t1)
    options = {"scheme": scheme, "source": source, "breaking": breaking}
    problem = Problem(model, flume, state, t1, steps=steps, friction=friction, **options)
    observations = [each.usable(flume, t1) for each in observations]
    setup = Setup(model, flume, problem.state, problem.physics.friction)
    forward = Forward(setup, unknowns, observations, t1, steps=problem.steps, **options)
    outputs = 100 * len(forward.sampling.gauge_t) * len(forward.sampling.gauge_x)
    needed = forward.size * (limits.BYTES_PER_CELL * flume.cells + outputs)
    limits.check_memory(needed, "this inversion's Jacobian", "use fewer knots, cells or samples")
    full = Objective.of(forward, observations)
    first = point = forward.linearise(np.zeros(forward.size))
    if not first.usable:
        cause = "its derivatives are not finite" if first.status.ok else first.status.message
        raise SolveError(f"the run from the first guess failed: {cause}")

    driver = levenberg_marquardt if optimiser == "lm" else Descent(forward, optimiser)
    budget, used = max_iterations or (40 if optimiser == "lm" else 400), 0

    def descend(objective: Objective, stage: str, close: float, checks: float) -> None:
        nonlocal point, used
        iterations = driver(forward, objective, point)
        while used < budget and checks > 0 and objective.distance(point) > close:
            cost, linearised = next(iterations)
            used += 1
            if linearised is not None and linearised is not point and linearised.usable:
                point, checks = linearised, checks - 1
            if progress:
                progress(f"iteration {used}, {stage}: cost {cost:.6g}")

    stages = coarse_to_fine(full, forward, observations)
    for number, stage in enumerate(stages, 1):
        descend(stage.calibrated(point, smoothness), f"low-pass {number} of {len(stages)}", 1.0, _CHECKS)
    # The weights and the noise rest on a linearisation, so they are renewed until they stop changing.
    full = full.calibrated(point, smoothness)
    while used < budget:
        before = used
        descend(full, "all frequencies", _CLOSE, _CHECKS)
        renewed = full.calibrated(point, smoothness)
        full = full if renewed.resembles(full) else renewed
        if used == before:
            break

    distance = full.distance(point)
    message = f"converged after {used} iterations"
    if not distance <= _CLOSE:
        message = (
            f"not converged: after {used} iterations the minimum is still {distance:.2g} standard deviations "
            "away. Raise max_iterations, or start from a better guess"
        )
    if point.status.warning:
        message += f"; but {point.status.warning}"
    values, derivatives, found = forward.report(point.z)
    whitening, starts = full.whitening(point), np.cumsum([0, *(len(each.zeta) for each in observations)])[:-1]

    def misfits(point: Point) -> list[float]:
        pairs = zip(np.split(point.predicted, starts[1:]), observations, strict=True)
        return [misfit(predicted, each.zeta, flume.level) for predicted, each in pairs]

    return Inversion(
        distance <= _CLOSE,
        message,
        used,
        {name: Estimate(values[name][()], np.linalg.norm(derivatives[name] @ whitening, axis=-1)) for name in values},
        *found[:4],
        observations,
        np.split(point.predicted, starts[1:]),
        misfits(point),
        misfits(first),
        (full.noise_factor / full.weighting.diagonal()[starts]).tolist(),
        full.weights.tolist(),
    )


def check_is_flume(domain: object) -> None:
    if isinstance(domain, Basin):
        raise ValueError(
            "fits take a flume: their Jacobian costs two runs for each unknown, which a basin cannot pay. "
            "There use jax.grad of solve with an optimiser of your own"
        )


def _check(observations: Any, unknowns: Any, optimiser: Any, smoothness: float | None, iterations: int | None) -> None:
    for name, items, kinds, example in (
        ("observations", observations, (Record, Snapshot), "Record(x, t, zeta)"),
        ("unknowns", unknowns, Unknown, "unknowns.Alpha()"),
    ):
        if not isinstance(items, Sequence) or not items or not all(isinstance(item, kinds) for item in items):
            raise ValueError(f"{name} must be a list of one or more, such as [{example}]")
    if optimiser not in ("lm", "lbfgs") and not hasattr(optimiser, "update"):
        raise ValueError(f"optimiser must be 'lm', 'lbfgs' or an optax optimiser, got {optimiser!r:.60}")
    if smoothness is not None and not 0 <= smoothness < np.inf:
        raise ValueError(f"smoothness must be 0 or more, got {smoothness}")
    if iterations is not None and iterations < 1:
        raise ValueError(f"max_iterations must be at least 1, got {iterations}")
