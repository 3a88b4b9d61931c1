"""A run that hands over its outputs as it goes, and can be taken up again from any checkpoint."""

import time
from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbouss.checks import Number
from jaxbouss.compiling import tuned_jit
from jaxbouss.domain.state import Scalar, State
from jaxbouss.solver.doubts import voiced
from jaxbouss.solver.envelope import Envelope
from jaxbouss.solver.frame import as_array, origins
from jaxbouss.solver.gauging import Readings
from jaxbouss.solver.loop import Loop, Progress, begin
from jaxbouss.solver.outputs import Recorder
from jaxbouss.solver.problem import Problem

_SAMPLES = 1024  # gauge times in one piece
_SECONDS = 0.1  # that a piece should take at most, so that progress shows and Ctrl-C is heard


class Checkpoint(NamedTuple):
    progress: Progress
    frames: int  # how many have been handed over
    samples: int


class Piece(NamedTuple):
    """The outputs that end at the checkpoint's counts: at most one frame, and some gauge samples."""

    checkpoint: Checkpoint
    frame: State | None
    readings: Readings | None


class Stream:
    """The times of frames and samples must be in order. Where the pieces are cut changes no result."""

    def __init__(self, problem: Problem) -> None:
        self.frame_t = np.asarray(problem.saved_times, float)
        self.sample_t = np.asarray(problem.gauges.t if problem.gauges else [], float)
        self._loop, progress = _begin(problem.local(), origins(problem.flume), as_array(problem.flume.level))
        voiced(self._loop.integrator.zones.expectations())
        self.start = Checkpoint(jax.device_get(progress), 0, 0)

    def complete(self, checkpoint: Checkpoint) -> bool:
        return bool(checkpoint.progress.finished) and checkpoint[1:] == (len(self.frame_t), len(self.sample_t))

    def envelope(self, checkpoint: Checkpoint) -> Envelope | None:
        """Over as much of its span as the run has reached."""
        return checkpoint.progress.tally and jax.device_get(_envelope(self._loop, checkpoint.progress.tally))

    def pieces(self, checkpoint: Checkpoint) -> Iterator[Piece]:
        """Up to the end of the run, or its first fault."""
        (progress, frames, samples), turns = checkpoint, 16
        while progress.status.code == 0 and not self.complete(Checkpoint(progress, frames, samples)):
            frame_t = _padded(self.frame_t[frames:], 1)
            sample_t = _padded(self.sample_t[samples:], min(_SAMPLES, len(self.sample_t)) + 1)
            began = time.perf_counter()
            leg = jax.device_get(_leg(self._loop, progress, np.int32(turns), frame_t[0], sample_t))
            elapsed, progress = time.perf_counter() - began, leg.progress
            if leg.turns == turns:
                turns = int(np.clip(turns * _SECONDS / elapsed, 1, 4 * turns))

            ready, frame = int(np.searchsorted(sample_t[:-1], leg.samples_until)), None
            for values in jax.tree.leaves(leg.readings):
                finite = np.isfinite(values[:ready]).all(axis=tuple(range(1, values.ndim)))
                ready = int(np.argmin(np.append(finite, False)))
            if progress.status.code == 0 and frame_t[0] < leg.frames_until:
                side = leg if progress.finished else self._branch(progress, frame_t[0], sample_t)
                if side.progress.status.code == 0:
                    frame = side.state
                else:
                    progress = progress._replace(status=side.progress.status)
            frames, samples = frames + (frame is not None), samples + ready
            yield Piece(
                Checkpoint(progress, frames, samples), frame, jax.tree.map(itemgetter(slice(ready)), leg.readings)
            )

    def _branch(self, progress: Progress, frame_t: float, sample_t: np.ndarray) -> "_Leg":
        """A run of one short step to the side. It shares the main run's compiled program."""
        clock = replace(self._loop.clock, t0=progress.t, t1=np.asarray(frame_t, progress.t.dtype), steps=np.int32(1))
        start = progress._replace(steps=np.int32(0), closing=np.int32(0))
        never = np.full_like(sample_t, np.inf)
        return jax.device_get(_leg(replace(self._loop, clock=clock), start, np.int32(2), never[0], never))


class _Leg(NamedTuple):
    progress: Progress
    turns: Array
    state: State  # once the steps are over
    readings: Readings | None
    frames_until: Scalar  # frames before this time can be made from `progress`
    samples_until: Scalar  # samples before this time are final


_begin, _envelope = tuned_jit(Problem.basin_cells)(begin), tuned_jit(Loop.basin_cells)(Loop.envelope)


@tuned_jit(Loop.basin_cells)
def _leg(loop: Loop, progress: Progress, turns: Number, frame_t: Number, sample_t: Number) -> _Leg:
    """Take turns until the next would pass the frame, or the last sample time, or the count."""

    def horizons(progress: Progress) -> tuple[Scalar, Scalar]:
        _, _, after = loop.clock.tick(loop.integrator, progress.carry, progress.steps, progress.t)
        until = progress.window.until if progress.window else -jnp.inf
        return jnp.where(progress.finished, jnp.inf, after), jnp.where(progress.finished, jnp.inf, until)

    def going(carried: tuple[Array, Progress, Recorder | None]) -> Array:
        turn, progress, _ = carried
        frames_until, samples_until = horizons(progress)
        free = (frame_t >= frames_until) & (sample_t[-1] >= samples_until)
        return (turn < turns) & ~progress.finished & progress.status.ok & free

    def turn(carried: tuple[Array, Progress, Recorder | None]) -> tuple[Array, Progress, Recorder | None]:
        count, progress, recorder = carried
        progress = loop.turn(progress)
        return (
            count + 1,
            progress,
            recorder and progress.window and recorder.offer(progress.window.since, progress.window),
        )

    recorder = progress.window and Recorder.open(sample_t[:-1], progress.window)
    count, progress, recorder = lax.while_loop(going, turn, (jnp.zeros_like(turns), progress, recorder))
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(lambda: loop.state(progress.carry)))
    state = lax.cond(progress.closing > 0, lambda: loop.state(progress.carry), lambda: blank)
    return _Leg(progress, count, state, loop.readings(recorder), *horizons(progress))


def _padded(times: np.ndarray, count: int) -> np.ndarray:
    return np.pad(times[:count], (0, count - len(times[:count])), constant_values=np.inf)
