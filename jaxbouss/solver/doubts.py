"""Set-ups that can be run, but not as they stand, or that are probably not what was meant."""

from collections.abc import Iterable, Iterator, Sequence

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer

from jaxbouss.checks import Number, Requirement, concrete
from jaxbouss.domain import bed
from jaxbouss.domain.base import COORDINATES, Domain
from jaxbouss.domain.span import along
from jaxbouss.domain.state import State
from jaxbouss.models.base import Model
from jaxbouss.reporting import position, warn


def voiced(expectations: Iterable[Requirement]) -> list[Requirement]:
    """Warn of those that are known to fail, and return those that only the run can check."""
    traced = []
    for holds, message in expectations:
        if (known := concrete(holds)) is None:
            traced.append((jnp.all(holds), message))
        elif not known.all():
            warn(message)
    return traced


def with_stable_bed(flume: Domain, model: Model) -> tuple[Domain, list[Requirement]]:
    """The domain over a bed on which the model's waves gain no energy, and the expectation that this is its own."""
    if flume.flat or (flume.shoreline and not model.dispersive):
        return flume, []
    numbers = flume.still_depth, *(span.dx / flume.epsilon**0.5 for span in flume.spans)
    kinds = [span.periodic for span in flume.spans], model.dispersive, flume.shoreline
    known = [each for each in map(concrete, numbers) if each is not None]
    depth, altered, where = numbers[0], np.False_, ""
    if len(known) == len(numbers):
        depth, altered = bed.rounded(known[0].astype(float), [float(cell) for cell in known[1:]], *kinds)
        if not altered:
            return flume, []
        where = _extent(flume, np.abs(depth - known[0]))
    if any(isinstance(number, Tracer) for number in numbers):
        depth, altered = bed.rounded(jnp.asarray(numbers[0]), numbers[1:], *kinds)
    message = (
        f"the bed is too steep or rough for its cells, and waves would gain energy over it, so it was smoothed{where}. "
        "The results hold the bed that was used. To choose it yourself, state a `smoothing` of five cells or more"
    )
    flume = eqx.tree_at(lambda flume: flume.depth, flume, depth - flume.epsilon * flume.level)
    return flume, [(~altered, message)]


def _extent(flume: Domain, change: np.ndarray) -> str:
    ranges = []
    for name, span, cells in zip(
        COORDINATES, flume.spans, np.nonzero(change >= change.max() / 100)[::-1], strict=False
    ):
        if (centres := concrete(span.centres)) is None:
            return ""
        ranges.append(f"between {name} = {position(centres[cells.min()])} and {position(centres[cells.max()])}")
    return f" {' and '.join(ranges)}, by up to {change.max():.2g}"


def ends_match(flume: Domain, state: State) -> Iterator[Requirement]:
    """Water that stands or flows unlike that beyond an open end, and is no wave, does not last."""
    depth = abs(flume.still_depth + np.zeros(flume.shape)).max()
    for side in flume.sides:
        (zeta, v), count = side.end.steady(), max(2, flume.spans[side.span].cells // 10)
        near = along(-1 - side.span, slice(-count, None) if side.at else slice(count))
        excess, flow = (
            state.zeta - flume.over_bed(flume.level + zeta),
            state.v if len(flume.spans) == 1 else state.v[side.span],
        )
        yield (
            ~_plateau(excess, near, depth / flume.epsilon),
            f"the initial surface at the {side.name} is not level with the water beyond it, so the {flume.noun} will "
            f"drain or fill there. For a tide or a surge, state the {flume.noun}'s `level`",
        )
        yield (
            ~_plateau(flow - v, near, (flume.gravity * depth) ** 0.5 / flume.epsilon),
            f"the initial current at the {side.name} is not that of the water beyond it, so it will not last. "
            "For a steady stream, make the end an Inflow",
        )


def _plateau(excess: Number, near: tuple, scale: Number) -> Number:
    mean, spread = abs(excess[near].mean()), excess[near].max() - excess[near].min()
    return (mean > 2 * spread) & (mean > abs(excess).max() / 50) & (mean > 1e-5 * scale)


def precise(flume: Domain, gauges: Sequence[Number]) -> Iterator[Requirement]:
    """Positions that reach us in float32 have been rounded already. `gauges` has any along each span."""
    for i, (name, span) in enumerate(zip(COORDINATES, flume.spans, strict=False)):
        for owner, x in {f"the {flume.noun}'s": span.low, "a gauge's": gauges[i] if gauges else None}.items():
            if getattr(x, "dtype", None) == np.float32:
                yield (
                    (abs(span.low) * np.finfo(np.float32).eps < span.dx / 25) | (span.remote == 0),
                    f"{owner} {name} is in float32, which this far from {name} = 0 cannot place it within a cell. "
                    "Pass plain numbers or NumPy's float64 and keep them out of jit's arguments, "
                    f"count {name} from nearby, or turn on float64",
                )
