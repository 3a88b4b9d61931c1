"""Where and when a run is to be read."""

from collections.abc import Iterator, Sequence
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Float

from jaxbouss import limits
from jaxbouss.checks import Checked, Number, Requirement, concrete, finite, insist, numpy_for, real, with_fields
from jaxbouss.domain.base import COORDINATES, Domain
from jaxbouss.domain.lines import Crossings, crossings_of
from jaxbouss.domain.sphere import offsets
from jaxbouss.reporting import place, warn

_SLACK = 1e-6  # relative; it lets through an end point that float32 has rounded outwards
_FURTHEST_MOVE = 2  # cells


def as_list(values: Number) -> Number:
    """Make an array of a single number. Leave an array as it is."""
    values = real(values)
    return values * np.ones(1) if np.ndim(values) == 0 else values


def _as_lines(lines: Any) -> tuple[Number, ...]:
    return (real(lines),) if isinstance(lines, int | float) else tuple(map(real, lines))


class Gauges(Checked):
    """Wave gauges at the positions `x`, and in a basin `y`, all read at the times `t`. A dry one reads the bed.

    In an ocean they are at longitudes and latitudes. Where its land is a wall, one on land is moved to the nearest
    water with a warning, or refused if that is more than two cells away. A gauge within a nest reads the nest.

    With `velocity` they read v too. With `shoreline`, in a flume, the water's edge is followed at the same times, and
    `x` may be empty.

    The water that crosses each of the `lines` is counted too, and again `x` may be empty. A line is a list of points
    (x, y), and counts what goes from its left to its right; in a flume it is one position, and counts towards +x.
    """

    x: Float[Any, " gauges"] = eqx.field(converter=as_list)
    t: Float[Any, " times"] = eqx.field(converter=as_list)
    y: Float[Any, " gauges"] | None = eqx.field(
        default=None, converter=lambda y: y if y is None else as_list(y), kw_only=True
    )
    velocity: bool = eqx.field(default=False, static=True, kw_only=True)
    shoreline: bool = eqx.field(default=False, static=True, kw_only=True)
    lines: tuple[Number, ...] = eqx.field(default=(), converter=_as_lines, kw_only=True)
    _crossings: Crossings | None = eqx.field(default=None, kw_only=True, repr=False)

    @property
    def crossings(self) -> Crossings | None:
        """The faces of the lines, once the gauges are `placed`."""
        return self._crossings

    @property
    def positions(self) -> tuple[Number, ...]:
        return (self.x,) if self.y is None else (self.x, self.y)

    @property
    def columns(self) -> int:
        return len(self.x) * (1 + self.velocity * len(self.positions)) + 2 * self.shoreline + len(self.lines)

    def requirements(self) -> Iterator[Requirement]:
        yield finite(self.x), "a gauge's position x is NaN or infinite"
        if self.y is not None:
            yield np.shape(self.y) == np.shape(self.x), "the gauges need one y for each x"
            yield finite(self.y), "a gauge's position y is NaN or infinite"
        yield finite(self.t), "a gauge time t is NaN or infinite"

    def check_fit(self, domain: Domain) -> None:
        """Refuse gauges that are not of the kind that this domain takes."""
        if len(self.positions) != len(domain.spans) and (self.x.size or self.y is not None):
            raise ValueError("gauges in a basin need both x and y, and those in a flume x alone")
        if self.shoreline and domain.planar:
            raise ValueError(
                "a basin's shoreline is a curve, which no gauge follows: the envelope has all that was wet"
            )
        if self.x.ndim != 1 or not (self.x.size or self.shoreline or self.lines):
            raise ValueError(f"gauges.x must be a list of at least one number, but has shape {self.x.shape}")
        limits.check_count("values in gauges.x", self.x.size, limits.MAX_TIMES)

    def placed(self, domain: Domain, owned: np.ndarray | None = None) -> "Gauges":
        """Return the gauges in the domain's own longitudes, and off land that is a wall. Only those `owned` move."""
        gauges = with_fields(self, x=domain.own_x(self.x), y=self.x if domain.planar and self.y is None else self.y)
        gauges = with_fields(gauges, _crossings=crossings_of(self.lines, domain) if self.lines else None)
        depth, known = concrete(domain.still_depth), [concrete(at) for at in gauges.positions]
        if domain.shoreline or not domain.has_land or domain.flat or depth is None or any(at is None for at in known):
            return gauges
        insist(gauges.requirements_in(domain))
        places = np.array(known, float)
        is_on_land = depth[_cells(domain, places)] <= 0
        for i in np.flatnonzero(is_on_land if owned is None else is_on_land & owned):
            places[:, i] = _nearest_water(domain, depth, places[:, i])
        moves = places - np.array(known, float)  # Adding them keeps any derivatives.
        return with_fields(gauges, x=gauges.x + moves[0], y=gauges.y + moves[1]) if moves.any() else gauges

    def on_water(self, domain: Domain, owned: np.ndarray | None = None) -> Iterator[Requirement]:
        """Require that of the gauges which could not be `placed`, because they or the bed are traced."""
        if domain.has_land and not (domain.shoreline or domain.flat):
            cells = _cells(domain, self.positions)
            is_wet = numpy_for(domain.still_depth, *cells).asarray(domain.still_depth)[cells] > 0
            yield is_wet if owned is None else is_wet | ~owned, "a gauge stands on land, which here is a wall"

    def requirements_in(self, domain: Domain) -> Iterator[Requirement]:
        for name, at, span in zip(COORDINATES, self.positions, domain.spans, strict=False):
            yield within(at, span.low, span.high, f"a gauge is outside the {domain.noun}: gauges.{name}")

    def local(self, domain: Domain) -> "Gauges":
        """Return the gauges with their positions counted from the domain's low ends."""
        places = tuple(at - span.low for at, span in zip(self.positions, domain.spans, strict=True))
        return with_fields(self, **dict(zip(COORDINATES, places, strict=False)), lines=())


def _cells(domain: Domain, positions: Sequence[Number] | np.ndarray) -> tuple[Number, ...]:
    """Return the index of the cell that holds each point."""
    numbers = ((at - span.low) / span.dx for at, span in zip(positions, domain.spans, strict=True))
    pairs = zip(numbers, domain.spans, strict=True)
    return tuple(numpy_for(at).clip(at, 0, span.cells - 1).astype(int) for at, span in pairs)[::-1]


def _nearest_water(domain: Domain, depth: np.ndarray, point: np.ndarray) -> np.ndarray:
    reach = np.arange(-_FURTHEST_MOVE, _FURTHEST_MOVE + 1)
    rows, columns = (
        np.clip(own + reach, 0, count - 1) for own, count in zip(_cells(domain, point), domain.shape, strict=True)
    )
    x, y = (np.asarray(span.centres)[each] for span, each in zip(domain.spans, (columns, rows), strict=True))
    distances = np.hypot(*offsets(x[None], y[:, None], *point))
    distances = np.where(depth[np.ix_(rows, columns)] > 0, distances, np.inf)
    if np.isinf(distances.min()):
        raise ValueError(
            f"the gauge at {place(*point)} stands on land, more than {_FURTHEST_MOVE} cells from any water. "
            "Check its longitude and latitude, or put a nest or a shoreline there"
        )
    row, column = np.argwhere(distances == distances.min())[0]
    warn(
        f"the gauge at {place(*point)} stands on land, so it was moved by {distances.min():,.0f} m to the nearest "
        f"water, at {place(x[column], y[row])}, which is {depth[rows[row], columns[column]]:.3g} m deep"
    )
    return np.array([x[column], y[row]])


def within(values: Number, low: Number, high: Number, subject: str) -> Requirement:
    slack = _SLACK * (high - low)
    inside = (values >= low - slack) & (values <= high + slack)
    if isinstance(inside, np.ndarray) and not inside.all():
        return inside, f"{subject} holds {values[~inside][0]:.10g}, which is not within [{low:.10g}, {high:.10g}]"
    return inside, f"{subject} holds a value out of range"
