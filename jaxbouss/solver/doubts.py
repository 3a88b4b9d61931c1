"""Set-ups that can be run, but not as they stand, or that are probably not what was meant."""

from collections.abc import Iterable, Iterator

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer

from jaxbouss.checks import Number, Requirement, concrete
from jaxbouss.domain import bed
from jaxbouss.domain.flume import Flume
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


def with_stable_bed(flume: Flume, model: Model) -> tuple[Flume, list[Requirement]]:
    """The flume over a bed on which the model's waves gain no energy, and the expectation that this is its own."""
    if flume.flat or (flume.shoreline and not model.dispersive):
        return flume, []
    numbers = flume.still_depth, flume.dx / flume.epsilon**0.5
    kinds = flume.periodic, model.dispersive, flume.shoreline
    before, cell = map(concrete, numbers)
    depth, altered, where = numbers[0], np.False_, ""
    if before is not None and cell is not None:
        depth, altered = bed.rounded(before.astype(float), float(cell), *kinds)
        if not altered:
            return flume, []
        change, centres = np.abs(depth - before), concrete(flume.centres)
        if centres is not None:
            first, last = centres[change >= change.max() / 100][[0, -1]]
            where = f" between x = {position(first)} and {position(last)}, by up to {change.max():.2g}"
    if any(isinstance(number, Tracer) for number in numbers):
        depth, altered = bed.rounded(jnp.asarray(numbers[0]), numbers[1], *kinds)
    message = (
        f"the bed is too steep or rough for its cells, and waves would gain energy over it, so it was smoothed{where}. "
        "The results hold the bed that was used. To choose it yourself, state a `smoothing` of five cells or more"
    )
    flume = eqx.tree_at(lambda flume: flume.depth, flume, depth - flume.epsilon * flume.level)
    return flume, [(~altered, message)]


def ends_match(flume: Flume, state: State) -> Iterator[Requirement]:
    """Water that stands or flows unlike that beyond an open end, and is no wave, does not last."""
    count, depth = max(2, flume.cells // 10), abs(flume.still_depth * np.ones(1)).max()
    for end, name, near in zip(flume.ends, ("left", "right"), (slice(count), slice(-count, None)), strict=True):
        if end:
            zeta, v = end.steady()
            yield (
                ~_plateau(state.zeta - flume.over_bed(flume.level + zeta), near, depth / flume.epsilon),
                f"the initial surface at the {name} end is not level with the water beyond it, so the flume will "
                "drain or fill there. For a tide or a surge, state the flume's `level`",
            )
            yield (
                ~_plateau(state.v - v, near, (flume.gravity * depth) ** 0.5 / flume.epsilon),
                f"the initial current at the {name} end is not that of the water beyond it, so it will not last. "
                "For a steady stream, make the end an Inflow",
            )


def _plateau(excess: Number, near: slice, scale: Number) -> Number:
    mean, spread = abs(excess[near].mean()), excess[near].max() - excess[near].min()
    return (mean > 2 * spread) & (mean > abs(excess).max() / 50) & (mean > 1e-5 * scale)


def precise(flume: Flume, positions: dict[str, Number]) -> Iterator[Requirement]:
    """Positions that reach us in float32 have been rounded already."""
    for name, x in positions.items():
        if getattr(x, "dtype", None) == np.float32:
            yield (
                (abs(flume.x[0]) * np.finfo(np.float32).eps < flume.dx / 25) | (flume.remote == 0),
                f"{name} is in float32, which this far from x = 0 cannot place it within a cell. Pass plain numbers "
                "or NumPy's float64 and keep them out of jit's arguments, count x from nearby, or turn on float64",
            )
