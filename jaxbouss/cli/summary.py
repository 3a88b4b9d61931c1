"""The few lines that `jaxbouss run` prints, from the result file."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from jaxbouss import analysis
from jaxbouss.cases.results.variables import UNFINISHED
from jaxbouss.cases.setup.outputs import Plan
from jaxbouss.cli.common import complain, say, say_table
from jaxbouss.domain.structures import pore_shares
from jaxbouss.files.store import Store
from jaxbouss.inversion.observations import misfit
from jaxbouss.reporting import place, position


def summarise(plan: Plan, path: Path, seconds: float) -> tuple[bool, bool]:
    """Print the summary, and return whether the run has ended and whether anything failed."""
    problem, flume = plan.problem, plan.problem.domain
    with Store(path) as file:
        status, steps = file.read("status"), int(file.read("steps_taken").max())
        model, scheme = type(problem.physics.model).__name__, type(problem.scheme).__name__
        cells = " × ".join(str(span.cells) for span in flume.spans)
        say(f"{model} by {scheme}: {cells} cells, {steps} steps, {seconds:.1f} s")
        if plan.case.sweep:
            say(f"members: {np.sum(status == 0)} done, {np.sum(status > 0)} failed, of {status.size}")
            if not problem.physics.breaking and (broke := np.isfinite(file.read("breaking_time")).sum()):
                complain(f"in {broke} members waves grew steep enough to break; see breaking_time", "warning")
        elif frames := int(file.read("frames_saved")):
            metres, unit = ("", "") if flume.scaled else (" m", " s")
            zeta, t = file.read("zeta", frames - 1).astype(float), file.read("time", frames - 1)
            start, ground = file.read("initial_zeta").astype(float), -file.read("depth") / flume.epsilon
            first, later = (file.read("uplift", row) if "uplift" in file else 0.0 for row in (0, frames - 1))
            first = first * (file.read("time", 0) == problem.t0)  # A slide lies on the bed from the start.
            areas = math.prod(flume.cell_lengths) * pore_shares(flume)[0]
            ground, volume = ground + later, np.maximum(start - ground - first, 0)
            change = np.sum(areas * (zeta - ground - volume)) / (np.sum(areas * volume) or np.nan)
            zeta = zeta[wet] if (wet := zeta - ground > 1e-4 * np.max(zeta - ground)).any() else zeta
            extent = f"zeta from {zeta.min().round(9):.5g} to {zeta.max().round(9):.5g}{metres}"
            say(f"at t = {t:.6g}{unit}: {extent}, volume change {change:.1e}")
            if problem.physics.breaking and np.isfinite(broke := file.read("breaking_time")):
                where = place(*(file.read(name) for name in ("breaking_x", "breaking_y") if name in file))
                say(f"waves first broke at t = {broke:.4g}{unit}, {where}{'' if flume.spherical else metres}")
            if "runup" in file and np.isfinite(runup := file.read("runup")):
                say(f"run-up {runup:.4g}{metres}")
    return bool(np.all(status != UNFINISHED)), bool(np.any(status > 0))


def summarise_gauges(plan: Plan, path: Path) -> None:
    with Store(path) as file:
        _gauges(plan, file)


def summarise_lines(plan: Plan, path: Path) -> None:
    start, stop = plan.case.analysis.window or (0.0, np.inf)
    if (window := (plan.gauge_t >= start) & (plan.gauge_t <= stop)).sum() < 2:
        return
    with Store(path) as file:
        found = [analysis.overtopping(plan.gauge_t[window], each) for each in file.read("crossed")[window].T]
    rows = [
        [name, each.discharge, len(each.volume), float(each.volume.max(initial=0))]
        for name, each in zip(plan.line_names, found, strict=True)
    ]
    say_table(["line", "mean discharge", "waves", "largest volume"], rows)


def _gauges(plan: Plan, file: Store) -> None:
    section, measured, rows, pairs = plan.case.analysis, plan.measured, [], []
    start, stop = section.window or (0.0, np.inf)
    zeta = file.read("gauge_zeta")[window := (plan.gauge_t >= start) & (plan.gauge_t <= stop)]
    modelled = file.read("modelled_zeta") if measured.t.size else measured.zeta

    def harmonics(t: np.ndarray, zeta: np.ndarray) -> np.ndarray:
        try:
            return np.asarray(analysis.harmonic_amplitudes(t, zeta, section.period, section.harmonics))
        except ValueError as error:  # The run is done and saved, so this is no reason to fail.
            complain(f"no harmonics: {error}", "note")
            return np.full(section.harmonics, np.nan)

    for index, (name, gauge) in enumerate(zip(plan.gauge_names, plan.case.gauge, strict=True)):
        row: dict[str, Any] = {
            "gauge": name,
            **{axis: position(at) for axis, at in (("x", gauge.x), ("y", gauge.y)) if at is not None},
            "lowest": float(zeta[:, index].min().round(9)) + 0.0,
        }
        row["highest"] = float(zeta[:, index].max())
        own = (measured.gauge == index) & (measured.t >= start) & (measured.t <= stop)
        if section.window:
            row["Hm0"] = float(analysis.significant_height(zeta[:, index]))
        if section.period:
            row |= {f"A{n}": float(a) for n, a in enumerate(harmonics(plan.gauge_t[window], zeta[:, index]), 1)}
        if section.window and len(zeta) > 2:
            row["H1/3"] = analysis.zero_crossing_waves(plan.gauge_t[window], zeta[:, index]).highest_third
            row |= {
                each.__name__: round(float(each(zeta[:, index])), 3) for each in (analysis.skewness, analysis.asymmetry)
            }
        if measured.t.size:
            row["misfit"] = (
                f"{misfit(modelled[own], measured.zeta[own], plan.problem.domain.level):.3f}" if own.any() else "-"
            )
        if section.period and own.any():
            pairs.append([harmonics(measured.t[own], values[own]) for values in (modelled, measured.zeta)])
        rows.append(row)
    say_table(list(rows[0]), [list(row.values()) for row in rows])
    if pairs:
        say(f"error in harmonic amplitudes, over all measured gauges: {misfit(*np.swapaxes(pairs, 0, 1)):.3f}")
