"""Fitting a term's numbers to reference runs or to records, by stochastic gradient descent."""

import os
import time
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxbouss.checks import in_precision
from jaxbouss.domain.base import Domain
from jaxbouss.inversion.forward import side_by_side
from jaxbouss.learning.windows import Window, windows_of
from jaxbouss.models.base import Model
from jaxbouss.models.terms import Term
from jaxbouss.solver.status import SolveError

if TYPE_CHECKING:
    from jaxbouss.inversion.search import Checkpoint

Trained = TypeVar("Trained", bound=Term)
_OPTIONS = ("scheme", "steps", "friction", "terms", "source", "breaking", "motion")
_RATE, _SECONDS = 0.03, 5.0  # at which the default optimiser first learns; and the time between checkpoints


@dataclass(frozen=True)
class Training(Generic[Trained]):
    """What `train` returns.

    Attributes:
        term: the trained term, ready for `solve`.
        misfits: for each iteration, the rms error of its batch over the rms size of the waves. NaN if all of it failed.
        failed: how many runs failed, and were left out.
    """

    term: Trained
    misfits: np.ndarray
    failed: int


class _Progress(NamedTuple):
    """All that a checkpoint holds, but for the misfits."""

    weights: Any
    sound: Any  # the last weights with which a run reached its end
    optimiser: Any
    failed: Any


def train(
    term: Trained,
    model: Model,
    references: Sequence[Any],
    *,
    flume: Domain | None = None,
    window: float | None = None,
    iterations: int = 300,
    batch_size: int = 4,
    optimiser: Any = None,
    seed: int = 0,
    progress: Callable[[str], object] | None = None,
    checkpoint: "Checkpoint | None" = None,
    **options: Any,
) -> Training[Trained]:
    """Adjust every real number and array in a term, until runs of the model with that term match the references.

    Each iteration runs a batch of windows that it draws at random. They run one on each core, so memory grows neither
    with the batch nor with the references. A run that fails is left out and counted; if a whole batch does, the term
    goes back to its last weights that worked.

    Args:
        term: a `LearnedCorrection`, or any other `Term`.
        references: each is a `Solution` with frames, or a triple (flume, state, records) of measured `Record`s.
        flume: the domain in which to run against a `Solution`, whose cells may be coarser by a whole factor. By
            default it is that run's own.
        window: the time over which a gradient is taken; by default the whole of each reference.
        optimiser: one of optax's. By default it is Adam, with a rate that falls from 0.03 to nothing.
        progress: called with a line of text after each iteration; try `print`.
        checkpoint: a `jaxbouss.files.Checkpoint`. Training saves to it as it goes, and resumes from what it holds.
        options: `solve`'s scheme, friction, terms, source, breaking and motion; and the steps of a window.
    """
    import optax

    _check(term, window, iterations, batch_size, optimiser, options)
    weights, rest = eqx.partition(in_precision(term, float), eqx.is_inexact_array)
    if not jax.tree.leaves(weights):
        raise ValueError(f"{type(term).__name__} holds no real numbers to train")
    windows = windows_of(term, model, references, flume, window, options)
    rates = optax.cosine_decay_schedule(_RATE, iterations)
    optimiser = optimiser or optax.adam(rates, b2=0.99)
    now, misfits = _Progress(weights, weights, optimiser.init(weights), np.array(0)), []
    mark = _mark(weights, windows, batch_size, seed)
    if checkpoint and (saved := checkpoint.load()):
        now, misfits = _restored(saved, now, mark, checkpoint)

    @jax.jit
    def stepped(now: _Progress, gradients: list[Any]) -> _Progress:
        mean = jax.tree.map(lambda *each: jnp.mean(jnp.stack(each), axis=0), *gradients)
        change, state = optimiser.update(mean, now.optimiser, now.weights)
        return _Progress(optax.apply_updates(now.weights, change), now.weights, state, now.failed)

    due = time.monotonic() + _SECONDS
    while len(misfits) < iterations:
        chosen = np.random.default_rng([seed, len(misfits)]).permutation(len(windows))[:batch_size]
        outcomes = _outcomes(eqx.combine(now.weights, rest), [windows[i] for i in chosen], is_first=not misfits)
        good = [each for each in outcomes if not each.fault]
        if not (good or misfits):
            raise SolveError(f"every run of the first batch failed, with the term as it was given: {outcomes[0].fault}")
        now = stepped(now, [each.gradient for each in good]) if good else now._replace(weights=now.sound)
        now = now._replace(failed=np.array(int(now.failed) + len(outcomes) - len(good)))
        misfits.append(float(np.sqrt(np.mean([each.loss for each in good]))) if good else np.nan)
        if checkpoint and (time.monotonic() > due or len(misfits) == iterations):
            arrays = {f"leaf_{i}": np.asarray(leaf) for i, leaf in enumerate(jax.tree.leaves(now))}
            checkpoint.save(arrays | {"misfits": np.array(misfits), "mark": np.array([mark])})
            due = time.monotonic() + _SECONDS
        if progress:
            failures = f"; {now.failed} runs have failed" if now.failed else ""
            progress(f"iteration {len(misfits)} of {iterations}: misfit {misfits[-1]:.4g}{failures}")
    return Training(eqx.combine(now.sound, rest), np.array(misfits), int(now.failed))


class _Outcome(NamedTuple):
    loss: float
    gradient: Any
    fault: str | None


def _outcomes(term: Term, windows: list[Window], is_first: bool) -> list[_Outcome]:
    """The first batch compiles, which one thread should do."""
    workers = 1 if is_first or jax.default_backend() != "cpu" else os.cpu_count() or 1
    return list(side_by_side(partial(_outcome, term, jax.config.read("jax_enable_x64")), windows, workers))


def _outcome(term: Term, x64: bool, window: Window) -> _Outcome:
    with jax.enable_x64(x64):  # Each thread has its own setting.
        (loss, (status, _)), gradient = jax.device_get(window.runner.gradient(term, window.start(term), window.target))
    is_finite = all(np.isfinite(each).all() for each in (loss, *jax.tree.leaves(gradient)))
    fault = status.message if not status.ok else None if is_finite else "its gradient is not finite"
    return _Outcome(float(loss), gradient, fault)


def _mark(weights: Any, windows: list[Window], *settings: int) -> int:
    """Return a checksum of all that makes this training the one that it is."""
    arrays = (*jax.tree.leaves(weights), *(each.target.zeta for each in windows))
    return zlib.crc32(str([settings, *(f"{np.shape(each)} {np.abs(each).sum():.5g}" for each in arrays)]).encode())


def _restored(saved: Any, first: _Progress, mark: int, checkpoint: "Checkpoint") -> tuple[_Progress, list[float]]:
    leaves, structure = jax.tree.flatten(first)
    found = [saved.get(f"leaf_{i}") for i in range(len(leaves))]
    if saved.get("mark") != mark or len(saved) != len(leaves) + 2 or any(each is None for each in found):
        raise ValueError(f"{checkpoint} is from another term, optimiser, batch or references: remove it to start anew")
    restored = [jnp.asarray(new, jnp.asarray(old).dtype) for new, old in zip(found, leaves, strict=True)]
    return jax.tree.unflatten(structure, restored), saved["misfits"].tolist()


def _check(term: Any, window: Any, iterations: Any, batch_size: Any, optimiser: Any, options: dict[str, Any]) -> None:
    if not isinstance(term, Term):
        raise TypeError(f"term must be an instance such as LearnedCorrection(), got {term!r:.60}")
    if unknown := options.keys() - set(_OPTIONS):
        raise TypeError(f"train takes no {', '.join(sorted(unknown))}; of solve's keywords, only {', '.join(_OPTIONS)}")
    for name, count in (("iterations", iterations), ("batch_size", batch_size)):
        if not hasattr(count, "__index__") or count < 1:
            raise ValueError(f"{name} must be a whole number, at least 1; got {count!r:.60}")
    if window is not None and not 0 < window < np.inf:
        raise ValueError(f"window must be a positive time, got {window}")
    if optimiser is not None and not hasattr(optimiser, "update"):
        raise ValueError(f"optimiser must be one of optax's, such as optax.adam(0.01); got {optimiser!r:.60}")
