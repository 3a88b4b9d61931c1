"""`jaxbouss run`."""

import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxbouss.cli import common, runtime
from jaxbouss.cli.common import Exit, complain, say
from jaxbouss.cli.processes import join, mesh
from jaxbouss.files.targets import Target, Targets

if TYPE_CHECKING:
    from jaxbouss.cases.reading.data_files import Inputs
    from jaxbouss.cases.setup.outputs import Plan

_SHARED = "For a basin or a sweep over several processes: "


def run(
    case_name: common.CaseName,
    output: common.Output = None,
    plot: common.Plot = None,
    csv: Annotated[Path | None, typer.Option(help="Write the gauge records, or a sweep's table, as CSV.")] = None,
    data: common.Data = None,
    settings: common.Settings = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the run in --output, to a later t1 too.")] = False,
    overwrite: common.Overwrite = False,
    device: common.Device = "auto",
    precision: common.Precision = "float64",
    coordinator: Annotated[str | None, typer.Option(help=_SHARED + "host:port of process 0.")] = None,
    processes: Annotated[int, typer.Option(min=1, help=_SHARED + "how many there are.")] = 1,
    process_id: Annotated[int, typer.Option(min=0, help=_SHARED + "which this is. Only 0 writes.")] = 0,
    devices: Annotated[
        int | None, typer.Option(min=1, help="Split a basin over this many GPUs or CPU cores, in each process.")
    ] = None,
) -> None:
    """Run a case or a sweep, streaming its results to disk."""
    from jaxbouss.cases.reading import loading
    from jaxbouss.cases.results import resuming, write_nests
    from jaxbouss.cases.setup import outputs
    from jaxbouss.devices.handover import connect, from_each, from_first
    from jaxbouss.files.store import check_room

    begun = resuming.as_begun(case_name, output) if resume and not coordinator else []
    case, inputs = loading.load(case_name, data, [*begun, *(settings or ())])
    splits = case.planar and case.sweep is None
    if resume and (output is None or (coordinator and case.sweep)):
        raise ValueError("--resume needs --output, and for a sweep does not go with --coordinator")
    if (coordinator is None) != (processes == 1) or process_id >= processes:
        raise ValueError("to share a run, give --coordinator, --processes, and a --process-id below that number")
    if coordinator and not (splits or case.sweep):
        raise ValueError("processes can share a [basin] or a [sweep], and this case is a single flume")
    if coordinator and splits and case.nest:
        raise ValueError("a case with nests runs in one process, which may use several --devices")
    if devices and not splits:
        raise ValueError("--devices splits one [basin]. A flume runs on one device, and a [sweep] takes them all")

    def planned(schedule: outputs.Schedule | None = None) -> outputs.Plan:
        # Even a float32 run keeps its clock in float64.
        runtime.configure(device, every_core=case.sweep is not None, cpu_devices=devices)
        if coordinator:
            join(coordinator, processes, process_id, devices)
        runtime.check_device(device)
        shared = mesh(devices) if coordinator or (splits and devices) else None
        connect(shared)
        from_each(from_first(0.0).item())  # These two exchanges have connections of their own.
        return outputs.plan(
            case,
            inputs,
            precision,
            resuming.shared(schedule) if coordinator and splits else schedule,
            shared if splits else None,
        )

    if process_id:
        return _take_part(planned(), inputs)
    with Targets(overwrite, inputs.paths(case)) as targets:
        name = output or Path(targets.enter_context(tempfile.TemporaryDirectory())) / "result.nc"
        file = targets.claim(name, may_exist=resume, hint=", --resume to continue a run")
        resume = resume and file.existed
        nest_files = [
            targets.claim(write_nests.file_name(name, number), may_exist=resume)
            for number in range(0 if case.sweep else len(case.nest or ()))
        ]
        # Only a run that has ended can have written these before.
        again = resume and resuming.has_ended(file.path, case)
        table, picture = csv and targets.claim(csv, may_exist=again), common.claim_picture(targets, plot, again)
        if not resume:
            check_room(outputs.result_bytes(case, precision), file.path)
        ready = planned(resuming.schedule(file, case) if resume else None)
        if csv and not (ready.problem.gauges or case.sweep):
            raise ValueError("--csv writes gauge records, a shoreline or a sweep's table, and this case has none")
        if any(gauge.record and not inputs.available(gauge.record) for gauge in case.gauge):
            complain("the measured records are left out; name their folder with --data", "note")
        failed = _carry_out(ready, inputs, file, nest_files, resume, case.title or case_name, kept=output is not None)
        _export(file.path, table, picture)
    names = output, *(each.name for each in nest_files if output), csv, plot
    written = ", ".join(str(each) for each in names if each and each.exists())
    say(f"wrote {written}" if written else "nothing was saved: pass -o FILE.nc or --plot FILE.png")
    if failed:
        raise typer.Exit(Exit.FAILED)


def _carry_out(
    plan: "Plan", inputs: "Inputs", file: Target, nest_files: list[Target], resume: bool, title: str, kept: bool
) -> bool:
    """Run the outermost grid and then each nest, print the summaries, and return whether anything failed."""
    from jaxbouss.cases.results import write_nests
    from jaxbouss.cli import summary

    remedy = f"; what was done is in {file}, and --resume continues it" if kept else ""
    failed = _run_grid(plan, inputs, file, resume, title, remedy)
    for number, nest in () if failed or not nest_files else write_nests.plans(plan, file, nest_files, resume):
        say(f"nest {number}:")
        if failed := _run_grid(nest, inputs, nest_files[number], resume, nest.case.title, remedy):
            break
        write_nests.share_gauges(plan, file, number, nest_files[number])
    if plan.case.gauge and not (plan.case.sweep or failed):
        summary.summarise_gauges(plan, file.path)
    if plan.case.line and not (plan.case.sweep or failed):
        summary.summarise_lines(plan, file.path)
    return failed


def _run_grid(plan: "Plan", inputs: "Inputs", file: Target, resume: bool, title: str, remedy: str) -> bool:
    from jaxbouss.cases.results import write_run, write_sweep
    from jaxbouss.cli import summary

    began = time.perf_counter()
    with common.progress(title) as update, _stop_signals() as stops:

        def watch(fraction: float) -> bool:
            update(completed=fraction)
            return not stops

        if plan.case.sweep:
            (faults, stopped), warning = write_sweep.run_sweep(plan, inputs, file, resume, watch), None
        else:
            status, stopped = write_run.run(plan, file, resume, watch)
            faults, warning = [] if status.ok else [status.message], status.warning
    finished, failed = summary.summarise(plan, file.path, time.perf_counter() - began)
    if warning:
        complain(warning, "warning")
    for fault in faults:
        complain(fault)
    if stopped and not finished:
        complain("interrupted" + remedy)
        raise _interruption(stops)
    return failed


def _take_part(plan: "Plan", inputs: "Inputs") -> None:
    """Compute this process's blocks of a basin, or its members of a sweep, which another one writes."""
    from jaxbouss.cases.results import write_run, write_sweep

    with _stop_signals() as stops:
        if plan.case.sweep:
            status, stopped = None, write_sweep.take_part(plan, inputs, lambda _: not stops)
        else:
            status, stopped = write_run.run(plan, None, False, lambda _: not stops)
    if status and not status.ok:
        complain(status.message)
        raise typer.Exit(Exit.FAILED)
    if stopped:
        complain("interrupted")
        raise _interruption(stops)


def _interruption(stops: list[int]) -> typer.Exit:
    """With no signal of its own, a process was stopped by another that had one."""
    return typer.Exit(128 + (stops[0] if stops else signal.SIGTERM))


@contextmanager
def _stop_signals() -> Iterator[list[int]]:
    """Note Ctrl-C or a request to terminate, so as to stop at a checkpoint. A second one stops the run at once."""
    received: list[int] = []

    def note(number: int, _: object) -> None:
        received.append(number)
        signal.signal(number, signal.SIG_DFL)

    before = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _export(result_file: Path, table: Target | None, picture: Target | None) -> None:
    if not (table or picture):
        return
    from jaxbouss.cli import plot
    from jaxbouss.files.export import export_csv
    from jaxbouss.files.results import open_result

    with open_result(result_file) as result:
        if table:
            with table.writing() as path:
                export_csv(result, path)
        if picture and result.get("frames_saved", 1):
            common.save_picture(plot.picture(result), picture)
