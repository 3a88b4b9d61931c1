"""`jaxbouss alpha` and `jaxbouss invert`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
import typer

import jaxbouss as jb
from jaxbouss.cli import common, runtime
from jaxbouss.cli.common import Exit, say, say_table
from jaxbouss.files.targets import Targets
from jaxbouss.inversion.invert import Report, check_is_flume
from jaxbouss.inversion.observations import Sampling
from jaxbouss.inversion.result import LABEL, as_dataset
from jaxbouss.reporting import position

if TYPE_CHECKING:
    import xarray


def alpha(
    case_name: Annotated[str | None, typer.Argument(metavar="[CASE]", help="Fit through this case's run.")] = None,
    reference: Annotated[str | None, typer.Option(help="With CASE: a model, such as euler, or a result file.")] = None,
    model: Annotated[str | None, typer.Option(help="Without CASE: the model; by default extended.")] = None,
    kd_max: Annotated[float, typer.Option(help="The end of the band of wavenumbers.")] = 10.0,
    measure: Annotated[Literal["paper", "squares"], typer.Option(help="How phase and group errors add.")] = "paper",
    spectrum: Annotated[Path | None, typer.Option(help="Weigh by this table of kd and density.")] = None,
    depth: Annotated[
        float | None, typer.Option(help="The spectrum is over frequency in Hz, at this depth in m.")
    ] = None,
    plot: common.Plot = None,
    data: common.Data = None,
    settings: common.Settings = None,
    overwrite: common.Overwrite = False,
    device: common.Device = "auto",
    precision: common.Precision = "float64",
) -> None:
    """Choose alpha: from linear dispersion or, given a case, against its measurements or a reference run."""
    from jaxbouss.cases import building, loading, plan

    linear = model or spectrum or (kd_max, measure) != (10.0, "paper")
    if (case_name and linear) or (not case_name and (reference or settings)) or (depth is not None and not spectrum):
        raise ValueError(
            "--reference and --set go with a CASE; --model, --kd-max, --measure and --spectrum go without one; "
            "and --depth goes with --spectrum"
        )
    loaded = loading.load(case_name, data, settings or ()) if case_name else None
    sources = [spectrum, Path(reference) if reference else None, *(loaded[1].paths(loaded[0]) if loaded else ())]
    with Targets(overwrite, sources) as targets:
        picture = common.claim_picture(targets, plot)
        runtime.configure(device, precision == "float64")
        runtime.check_device(device)
        band = {"kd_max": kd_max, "measure": measure, "spectrum": spectrum and _spectrum(spectrum, depth)}
        with _iterations() as report:
            if loaded is None:
                chosen = building.make(building.MODELS, model or "extended", {})
                fit = jb.alpha_from_dispersion(chosen, **band, progress=report)
            else:
                case, given = loaded[0], building.arguments(*loaded)
                check_is_flume(given["flume"])
                seen = _reference(reference, given, case.output.save_at) if reference else plan.observations(*loaded)
                fit = jb.alpha_from_run(**given, reference=seen, **_optimiser(case), progress=report)
        spread = f" ± {fit.inversion.estimates['alpha'].std:.2g}" if fit.inversion else ""
        say(f"alpha = {fit.alpha:.5f}{spread}")
        say(f"error {fit.error:.4f}, from {fit.initial_error:.4f} at alpha = {fit.initial_alpha:g}")
        say(fit.message)
        if picture:
            from jaxbouss import plots

            common.save_picture(plots.alpha(fit, **band), picture)
            say(f"wrote {plot}")
    if not fit.converged:
        raise typer.Exit(Exit.NOT_CONVERGED)


def invert(
    case_name: common.CaseName,
    output: common.Output = None,
    plot: common.Plot = None,
    data: common.Data = None,
    settings: common.Settings = None,
    overwrite: common.Overwrite = False,
    device: common.Device = "auto",
    precision: common.Precision = "float64",
) -> None:
    """Find the unknowns under a case's [invert] from its gauge records and snapshots."""
    from jaxbouss.cases import loading
    from jaxbouss.files import results

    case, inputs = loading.load(case_name, data, settings or ())
    with Targets(overwrite, inputs.paths(case)) as targets:
        file, picture = output and targets.claim(output), common.claim_picture(targets, plot)
        runtime.configure(device, precision == "float64")
        runtime.check_device(device)
        dataset = _inverted(case, inputs)
        dataset.attrs |= results.header(
            "inversion", case.title, case.model_dump_json(exclude_none=True), case.domain.epsilon is not None
        )
        if file:
            with file.writing() as path:
                results.write_dataset(path, dataset)
            say(f"wrote {output}")
        if picture:
            from jaxbouss import plots

            common.save_picture(plots.inversion(dataset), picture)
            say(f"wrote {plot}")
    if not dataset.attrs["converged"]:
        raise typer.Exit(Exit.NOT_CONVERGED)


def _inverted(case: Any, inputs: Any) -> "xarray.Dataset":
    """Fit, print what was found, and return it with the records that were held out of the fit."""
    from jaxbouss.cases import building, plan

    given, unknowns = building.arguments(case, inputs), plan.unknowns(case.invert)
    check_is_flume(given["flume"])
    observations, records = plan.observations(case, inputs), plan.records(case, inputs)
    unseen = [each.usable(given["flume"], case.run.t1) for index, each in records.items() if not case.gauge[index].fit]
    with _iterations() as report:
        found = jb.invert(**given, observations=observations, unknowns=unknowns, **_optimiser(case), progress=report)

    seen, predictions = [*found.observations, *unseen], found.predictions + _predictions(found, unseen, given)
    labels = [each.label for each in found.observations] + [f"{each.label} (not fitted)" for each in unseen]
    dataset = as_dataset(found, seen, predictions).assign(label=("observation", labels, LABEL))
    say(found.message)
    for name, (value, std) in found.estimates.items():
        if np.ndim(value):
            say(f"{name}: from {value.min():.5g} to {value.max():.5g}, with standard deviations up to {std.max():.2g}")
        else:
            say(f"{name} = {position(value)} ± {std:.2g}")
    errors = [f"{error:.3f}" for error in dataset.misfit.values]
    say_table(("observation", "misfit"), list(zip(labels, errors, strict=True)))
    return dataset


@contextmanager
def _iterations() -> Iterator[Report]:
    with common.progress("fitting", total=None) as update:
        yield lambda line: common.complain(line, "progress")
        update(total=1, completed=1)


def _optimiser(case: Any) -> dict[str, Any]:
    return case.invert.model_dump(include={"optimiser", "smoothness", "max_iterations"}) if case.invert else {}


def _spectrum(path: Path, depth: float | None) -> tuple[np.ndarray, np.ndarray]:
    from jaxbouss.files.series import read_series, without_gaps

    axis, density = without_gaps(read_series(path))
    if depth is None:
        return axis, density
    if not 0 < depth < np.inf:
        raise ValueError(f"--depth must be positive, got {depth}")
    water, table = jb.Euler(), np.append(0, np.geomspace(1e-3, 1e6, 50_000))
    kd = np.interp(2 * np.pi * axis * np.sqrt(depth / 9.81), np.asarray(water.frequency(table)), table)
    return kd, density * np.asarray(water.group_speed(kd))


def _reference(name: str, given: dict[str, Any], save_at: list[float] | None) -> jb.Solution | list[jb.Snapshot]:
    from jaxbouss.cases import building
    from jaxbouss.files.results import open_result

    flume = given["flume"]
    if not Path(name).suffix and not Path(name).is_file():
        model, scheme = building.make(building.MODELS, name, {}), jb.Spectral() if flume.flat else jb.Splitting()
        return jb.solve(**given | {"model": model, "scheme": scheme, "steps": None}, save_at=save_at)
    with open_result(Path(name)) as run:
        if run.attrs["jaxbouss_kind"] != "run":
            raise ValueError(f"{name}: a reference must be a single run")
        run = run.isel(time=slice(int(run.frames_saved)))
        x = run.x.values
        centres = x.reshape(flume.cells, -1).mean(1) if len(x) % flume.cells == 0 else np.inf
        averages = np.allclose(centres, flume.centres, rtol=0, atol=1e-3 * flume.dx)
        frames = zip(run.time.values, run.zeta.values, strict=True)
        return [jb.Snapshot(t, zeta, None if averages else x) for t, zeta in frames if 0 < t <= given["t1"]]


def _predictions(found: jb.Inversion, records: list[jb.Record], given: dict[str, Any]) -> list[np.ndarray]:
    if not records:
        return []
    offset = found.estimates["clock_offset"].value if "clock_offset" in found.estimates else 0.0
    sampling = Sampling(records, found.flume, given["t1"])
    setup = {name: getattr(found, name) for name in ("model", "flume", "state", "friction")}
    run = jb.solve(**given | setup, gauges=sampling.gauges(offset, given["t1"]))
    return [np.asarray(each) for each in sampling.predictions(run)]
