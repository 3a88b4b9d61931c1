"""Running a plan into a result file, with checkpoints in that same file."""

import time
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import numpy as np

from jaxbouss.cases import layout
from jaxbouss.cases.plan import Plan
from jaxbouss.files.store import Array, Store, blank
from jaxbouss.files.targets import Target
from jaxbouss.solver.conventions import by_component, named_envelope, named_readings
from jaxbouss.solver.status import Code, Status
from jaxbouss.solver.stream import Checkpoint, Piece, Stream

# Called with the fraction done. It returns whether to go on.
Watch = Callable[[float], bool]

_SECONDS = 1.0  # between checkpoints, unless they would then take more than this share of the time:
_SHARE = 0.05


def run(plan: Plan, target: Target, resume: bool, watch: Watch) -> Status:
    """Run until the end, a fault, or `watch` says to stop; in each case the file is left up to date."""
    problem = plan.problem
    if resume and target.path.exists():  # The file's own step count holds, whatever the default is now.
        with Store(target.path) as file:
            problem = eqx.tree_at(lambda p: p.steps, problem, int(file.attributes.get("steps", problem.steps)))
    stream = Stream(problem)
    if stream.start.progress.status.code == Code.BAD_INPUT:
        raise ValueError(stream.start.progress.status.message)
    with layout.open_for(target, plan, "run", layout.outputs(plan) | _restart_arrays(stream.start), resume) as file:
        stream.envelope(stream.start)  # compiled now, so as not to count as a checkpoint's cost
        checkpoint, due = _restore(file, stream.start), time.monotonic() + _SECONDS
        for piece in stream.pieces(checkpoint):
            _write(file, plan, stream, piece)
            checkpoint = piece.checkpoint
            if not watch(float(checkpoint.progress.t) / problem.t1):
                break
            if (began := time.monotonic()) > due:
                _commit(file, stream, checkpoint)
                due = time.monotonic() + max(_SECONDS, (time.monotonic() - began) / _SHARE)
        _commit(file, stream, checkpoint)
    return checkpoint.progress.status


def _write(file: Store, plan: Plan, stream: Stream, piece: Piece) -> None:
    basin = plan.case.basin is not None
    for name, values in by_component(piece.frame._asdict() if piece.frame else {}, basin).items():
        file.write(name, values, piece.checkpoint.frames - 1)
    if piece.readings and (count := len(piece.readings.zeta)):
        t = stream.sample_t[piece.checkpoint.samples - count : piece.checkpoint.samples]

        def among(times: np.ndarray) -> tuple[slice, np.ndarray]:
            rows = slice(np.searchsorted(times, t[0]), np.searchsorted(times, t[-1], "right"))
            return rows, np.searchsorted(t, times[rows])

        rows, picks = among(plan.gauge_t)
        for name, values in by_component(named_readings(piece.readings), basin).items():
            file.write(name, values[picks], rows.start)
        if plan.measured.t.size:
            rows, picks = among(plan.measured.t)
            file.write("modelled_zeta", piece.readings.zeta[picks, plan.measured.gauge[rows]], rows.start)


def _named(checkpoint: Checkpoint) -> dict[str, np.ndarray]:
    leaves = jax.tree_util.tree_leaves_with_path(checkpoint)
    return {
        "restart/" + jax.tree_util.keystr(path, simple=True, separator="_"): np.asarray(leaf) for path, leaf in leaves
    }


def _stored(leaf: np.ndarray) -> np.ndarray:
    """NetCDF has neither complex numbers nor booleans."""
    flat = np.ascontiguousarray(leaf).ravel()
    return flat.view(np.real(flat).dtype) if flat.dtype.kind in "cf" else flat.astype(np.int64)


def _restart_arrays(start: Checkpoint) -> dict[str, Array]:
    arrays = {
        "restart/current": Array((), np.array(-1, np.int8), {"long_name": "the slot to resume from; -1 for none"})
    }
    for name, leaf in _named(start).items():
        if size := _stored(leaf).size:
            arrays[name] = Array(("slot", f"values_{size}"), blank((2, size), _stored(leaf).dtype))
    return arrays


def _commit(file: Store, stream: Stream, checkpoint: Checkpoint) -> None:
    """Fill the slot that is not in use, and only then point to it, which takes one byte."""
    slot = int(file.read("restart/current") != 1)
    for name, leaf in _named(checkpoint).items():
        if leaf.size:
            file.write(name, _stored(leaf), slot)
    if checkpoint.progress.status.ok:
        for name, values in named_envelope(stream.envelope(checkpoint)).items():
            file.write(name, values)
    file.sync()
    file.write("restart/current", slot)
    file.write("frames_saved", checkpoint.frames)
    layout.write_status(file, checkpoint.progress.status, checkpoint.progress.steps, stream.complete(checkpoint))
    file.sync()


def _restore(file: Store, start: Checkpoint) -> Checkpoint:
    if (slot := int(file.read("restart/current"))) < 0:
        return start

    def read(name: str, like: np.ndarray) -> Any:
        stored = file.read(name, slot) if like.size else like
        return (stored.view(like.dtype) if like.dtype.kind == "c" else stored.astype(like.dtype)).reshape(like.shape)

    progress, frames, samples = jax.tree.unflatten(
        jax.tree.structure(start), [read(*each) for each in _named(start).items()]
    )
    return Checkpoint(progress, int(frames), int(samples))
