"""The entry point."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh

from jaxbouss import limits
from jaxbouss.checks import Number, as_array, concrete, numpy_for, with_fields
from jaxbouss.devices.meshes import Devices, local_share, mesh_of, varying
from jaxbouss.domain.base import COORDINATES, Domain
from jaxbouss.domain.ends import Absorbing
from jaxbouss.domain.state import State
from jaxbouss.models.base import Model
from jaxbouss.models.terms import Source
from jaxbouss.schemes.base import Scheme
from jaxbouss.solver import status as statuses
from jaxbouss.solver.continuing import TimedState
from jaxbouss.solver.failing_terms import culprits
from jaxbouss.solver.gauges import Gauges
from jaxbouss.solver.likely_causes import TERM_FAULTS
from jaxbouss.solver.nests import OUTERMOST, Family, Nests, about_nest
from jaxbouss.solver.origins import Origins, shifted
from jaxbouss.solver.pairing import Breaks, Frictions, Motions, Terms
from jaxbouss.solver.problem import Problem
from jaxbouss.solver.solution import Solution
from jaxbouss.solver.warnings.brief_sources import ForcedRates
from jaxbouss.solver.whole_run import whole_run
from jaxbouss.xla.compiling import tracing


def solve(
    model: Model,
    flume: Domain,
    state: State | TimedState,
    t1: Number,
    *,
    scheme: Scheme | None = None,
    steps: int | None = None,
    save_at: Number | None = None,
    gauges: Gauges | None = None,
    friction: Frictions = None,
    terms: Terms = None,
    source: Source | None = None,
    breaking: Breaks = None,
    envelope: Sequence[Number] | bool | None = None,
    devices: Devices = None,
    throw: bool = True,
    motion: Motions = None,
    nests: Nests = None,
    arrival_height: Number | None = None,
    bands: Number | None = None,
    momentum_flux: bool = False,
) -> Solution:
    """Run a model until the time t1. It composes with `jit`, `grad`, `jvp`, `vmap` and `hessian`.

    Args:
        model: the equations, such as `ExtendedBoussinesq()`.
        flume: a `Flume`, a `Basin` or an `Ocean`: the grid, the bed and the ends.
        state: the initial state, from `flume.state`, for a run from t = 0; or an earlier run's `final`, to go on from
            its end. The run has the state's precision.
        t1: the final time.
        scheme: `Splitting()`, the default; `Staggered()`, which is far faster in a basin; or `Spectral()`. Oceans,
            moving beds, nests, structures, lines and mixing need `Staggered()`, and take it by default.
        steps: the number of equal time steps. By default it follows from the grid, the depth and t1.
        save_at: the times at which to keep the whole state; by default t1 alone.
        gauges: where and when to read the elevation. No output changes the run.
        friction: a `LaminarFriction`, `QuadraticFriction` or `ManningFriction`, or a list of them.
        terms: a `Term` or a list of them, which are added to the equations. Friction may be among them.
        source: a function or equinox module, `source(t, x, zeta, v) -> (zeta_t, v_t)`, whose terms
            are added to the equations. All arrays are values at the cell centres. In a basin it is
            `source(t, x, y, zeta, v)`, and v and v_t have a component along x and one along y.
        breaking: whether waves break, or a `Breaking` that says how. By default they do if there is a shoreline.
        envelope: the first and last time of the statistics in `solution.envelope`, or True for the whole run.
        devices: those over which to split a basin: a list, a mesh, or how many of `jax.devices()`. They may belong to
            several `jax.distributed` processes, each of which must then make the same call.
        throw: whether a failed run raises `SolveError`, and breaking waves a `BreakingWarning`. If
            not, look at `solution.status`; results from after a failure mean nothing. If none of a failed run's
            results is used, its share of a gradient is zero.
        motion: what moves the bed: a `Fault`, a `Slide`, an `Uplift`, a `MovingBed`, or a list of them.
        nests: finer domains within this one, or `Nest`s of those. Each is driven by the finest coarser grid that holds
            it, and its results are in `solution.nests`.
        arrival_height: the change in the water's depth that counts as the waves' arrival, in the envelope. By default
            it is a centimetre, or a thousandth of the greatest depth if that is less.
        bands: frequencies in Hz. The envelope then has the significant height below, between and above them.
        momentum_flux: whether the envelope has the mean and the greatest flux of momentum.
    """
    family, mesh = Family(flume, nests), mesh_of(devices)
    run: dict[str, Any] = {"model": model, "flume": flume, "state": state, "t1": t1, "scheme": scheme, "steps": steps}
    run |= {"friction": friction, "terms": terms, "source": source, "breaking": breaking, "motion": motion}
    run |= {"save_at": save_at, "gauges": gauges, "envelope": envelope, "arrival_height": arrival_height, "mesh": mesh}
    run |= {"bands": bands, "momentum_flux": momentum_flux}
    problems = {OUTERMOST: family.outermost(run)}
    solution, feed = _solved(problems[OUTERMOST], flume, mesh, throw)
    if not family:
        return solution

    solutions, feeds = {OUTERMOST: solution}, {OUTERMOST: feed}
    for number in family.order:
        parent = family.parent(number)
        with about_nest(number):
            problems[number] = problem = Problem(**family.arguments(number, run, problems[parent], feeds[parent]))
            solutions[number], feeds[number] = _solved(problem, problem.domain, mesh, throw, number)
    return _joined(family, solutions, gauges)


def _solved(
    problem: Problem, flume: Domain, mesh: Mesh | None, throw: bool, nest_number: int | None = None
) -> tuple[Solution, Any]:
    """Run one grid. Return its solution, and what it has read for its nests."""
    limits.check_memory(
        problem.working_bytes() * local_share(mesh),
        "this run and its outputs",
        "save fewer times, or stream them to disk with `jaxbouss run`",
    )
    # While float64 is off, a remote origin keeps its digits only on the host, and is put back there.
    origins, on_host = Origins.of(flume), flume.remote and not jax.config.read("jax_enable_x64")
    if on_host:
        origins = origins._replace(position=tuple(as_array(0.0) for _ in flume.spans))
    if (forcing := problem.physics.forcing) and jax.sharding.get_abstract_mesh().manual_axes:
        # What a term has closed over may be all that varies between the devices of a caller's `shard_map`.
        origins = varying(origins, ForcedRates(forcing, problem.scheme, flume)(jnp.zeros(()), problem.state))
    results, taken, status, feed = whole_run(problem, origins, mesh, maskable=not throw)

    causes = problem.likely_causes
    if not tracing() and (code := concrete(status.code)) is not None and code in TERM_FAULTS:
        causes = (*culprits(problem), *causes)
    status = status.with_warnings(problem.expectations).with_likely_causes(causes)
    status, gauges = replace(status, nest_number=nest_number), problem.gauges
    for name, span in zip(COORDINATES, flume.spans if on_host else (), strict=False):
        status = replace(status, **{key: shifted(getattr(status, key), span.low) for key in (name, f"breaking_{name}")})
    results = statuses.throw(status, results) if throw else results
    samples, gauge_v, shoreline, crossed = results.readings or (None,) * 4
    if shoreline and on_host:
        shoreline = shoreline._replace(x=shifted(shoreline.x, flume.spans[0].low))
    margins = tuple(span.margins for span in flume.spans)
    remainder = replace(results.remainder, started_wet=problem.started_wet, code=status.code, margins=margins)
    centres = dict(zip(COORDINATES, (span.centres for span in flume.spans), strict=False))
    solution = Solution(
        x=centres["x"],
        y=centres.get("y"),
        t=problem.saved_times,
        zeta=results.frames.zeta,
        v=results.frames.v,
        gauges=samples,
        gauge_x=gauges and gauges.x,
        gauge_y=gauges and gauges.y,
        gauge_t=gauges and gauges.t,
        gauge_v=gauge_v,
        shoreline=shoreline,
        envelope=results.envelope and replace(results.envelope, band_edges=problem.bands),
        steps=taken,
        status=status,
        flume=problem.domain if nest_number is None else _without_feed(problem.domain),
        final=TimedState(*results.final, problem.t1, remainder),
        uplift=results.frames.uplift,
        crossed=crossed,
    )
    return solution, feed


def _without_feed(domain: Domain) -> Domain:
    return with_fields(domain, ends=tuple(end and Absorbing() for end in domain.ends))


def _joined(family: Family, solutions: dict[int, Solution], gauges: Gauges | None) -> Solution:
    """Return the outermost solution with its nests. Every gauge takes its readings from the finest grid that has it."""
    whole, nests = solutions[OUTERMOST], tuple(solutions[number] for number in range(len(family)))
    for number in family.order:
        _, columns, owned = family.gauges(number, gauges)
        for name in ("gauges", "gauge_v", "gauge_x", "gauge_y") if owned is not None else ():
            if (readings := getattr(solutions[number], name)) is not None:
                readings = whole.flume.own_x(readings) if name == "gauge_x" else readings
                whole = replace(
                    whole, **{name: _with_columns(getattr(whole, name), columns[owned], readings[..., owned])}
                )
    assert whole.final is not None and whole.final.remainder is not None
    status = whole.status.with_nests([each.status for each in nests], family.order)
    remainder = replace(whole.final.remainder, code=status.code, nests=tuple(each.final for each in nests))
    return replace(whole, nests=nests, status=status, final=whole.final._replace(remainder=remainder))


def _with_columns(values: Number, columns: np.ndarray, replacements: Number) -> Number:
    picks = np.arange(count := values.shape[-1])
    picks[columns] = count + np.arange(len(columns))
    return numpy_for(values, replacements).concatenate([values, replacements], axis=-1)[..., picks]
