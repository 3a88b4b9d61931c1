"""Finer grids within a run: which grid drives which, and what each gets from its parent.

The nesting goes one way. A parent runs to its end first, and so a nest is a run like any other, with its own steps.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxbouss.checks import Number, concrete, numpy_for, on_host, with_fields
from jaxbouss.domain.base import COORDINATES, Domain
from jaxbouss.domain.span import Span
from jaxbouss.domain.state import State, squeezed, stacked
from jaxbouss.domain.strips import Driven, Feed, Resampling, Strip, filled, overlay
from jaxbouss.domain.structures import inherited_structures
from jaxbouss.reporting import position, warn
from jaxbouss.solver.continuing import TimedState
from jaxbouss.solver.gauges import Gauges
from jaxbouss.solver.pairing import Frictions, Motions, Terms, listed
from jaxbouss.solver.problem import Problem
from jaxbouss.solver.warnings.nest_sides import coarse_sides, unlike_beds

OUTERMOST = -1  # the number of the grid that is no nest
_CLEARANCE = 2  # of the parent's cells, between a nest and an open side of that parent
_SLACK = 1e-6  # of a cell


@dataclass(frozen=True)
class Nest:
    """A nest with settings of its own. Each is as for `solve`, and one that is left out is the whole run's.

    But by default its steps follow from its own cells, its `state` is interpolated from its parent's, and it keeps an
    envelope even if the run does not. The domain's own boundary is ignored, and if it has no structures it takes its
    parent's.
    """

    domain: Domain
    _: KW_ONLY
    steps: int | None = None
    save_at: Number | None = None
    envelope: Sequence[Number] | bool | None = None
    state: State | None = None
    friction: Frictions = None
    terms: Terms = None
    motion: Motions = None


Nests = Domain | Nest | Sequence[Domain | Nest] | None


class _Member(NamedTuple):
    nest: Nest  # whose sides within its parent are `Driven`
    parent: int
    overlays: list[tuple[Strip, Resampling]]  # for each of those sides


class Family:
    """A domain and its nests, which keep the numbers that their list gave them."""

    def __init__(self, domain: Domain, nests: Nests) -> None:
        given = [each if isinstance(each, Nest) else Nest(each) for each in listed(nests)]
        if strays := [each.domain for each in given if not isinstance(each.domain, Domain)]:
            raise TypeError(
                f"nests must be a list of domains such as Ocean(...), or of Nest(...); got {strays[0]!r:.60}"
            )
        self._domains, self._members = {OUTERMOST: domain}, {}
        for number, nest in enumerate(given):
            with about_nest(number):
                _check_kind(domain, nest.domain)
        self.order = sorted(range(len(given)), key=lambda number: -_size(given[number].domain))
        for number in self.order:
            with about_nest(number):
                self._members[number] = member = self._fitted(given[number])
            self._domains[number] = member.nest.domain

    def __len__(self) -> int:
        return len(self.order)

    def parent(self, number: int) -> int:
        return self._members[number].parent

    def strips(self, number: int) -> list[Strip]:
        """Return those that a grid must read for the nests that it drives."""
        return [strip for each in self._children(number) for strip, _ in self._members[each].overlays]

    def gauges(self, number: int, gauges: Gauges | None) -> tuple[Gauges | None, np.ndarray, np.ndarray | None]:
        """Return the gauges that a grid reads, their numbers among all, and whether it is the finest grid at each."""
        if not (isinstance(gauges, Gauges) and self.order):
            return gauges, np.zeros(0, int), None
        if gauges.lines:
            raise ValueError("lines count the water on one grid, so a run with nests cannot have them")
        gauges.check_fit(self._domains[OUTERMOST])
        owners = np.full(len(gauges.x), OUTERMOST)
        for each in self.order:
            owners[_inside(self._domains[each], gauges)] = each
        if number == OUTERMOST:
            return gauges, np.arange(len(owners)), owners == number
        own = np.flatnonzero(_inside(self._domains[number], gauges))
        if not own.size:
            return None, own, None
        places = {name: at[own] for name, at in zip(COORDINATES, gauges.positions, strict=False)}
        return with_fields(gauges, **places, shoreline=False), own, owners[own] == number

    def outermost(self, run: dict[str, Any]) -> Problem:
        """Return the problem of the grid that is no nest, from the keywords of the whole run."""
        return Problem(**run, strips=self.strips(OUTERMOST), owned_gauges=self.gauges(OUTERMOST, run.get("gauges"))[2])

    def arguments(self, number: int, run: dict[str, Any], theirs: Problem, feed: Feed) -> dict[str, Any]:
        """Return the keywords of a nest's `Problem`: from the whole run's, its parent's problem, and what that read."""
        nest, parent, overlays = self._members[number]
        siblings = self._children(parent)
        first = sum(len(self._members[each].overlays) for each in siblings[: siblings.index(number)])
        depth, driven = _on_whole_grid(self._domains[parent]), []
        for (strip, resampling), values in zip(overlays, feed.values[first:], strict=False):
            driven.append(Driven(resampling, depth[np.ix_(*strip.numbers[::-1])], feed.times, values))
        fewest = theirs.scheme.fewest_cells
        for text in (*unlike_beds(nest.domain, driven), *coarse_sides(theirs.domain, nest.domain, driven, fewest)):
            warn(f"nests[{number}]: {text}")
        ends = tuple(driven.pop(0) if end else None for end in nest.domain.ends)

        own = {name: value for name, value in vars(nest).items() if value is not None and name != "domain"}
        gauges, _, owned = self.gauges(number, run.get("gauges"))
        arguments = run | {"steps": None, "envelope": True if run.get("envelope") is None else run["envelope"]} | own
        return arguments | {
            "flume": with_fields(nest.domain, ends=ends),
            "state": self._state(number, run["state"], theirs, has_motion=bool(listed(arguments.get("motion")))),
            "gauges": gauges,
            "owned_gauges": owned,
            "arrival_height": theirs.arrival_height,
            "strips": self.strips(number),
        }

    def _state(self, number: int, whole: Any, theirs: Problem, has_motion: bool) -> Any:
        nest = self._members[number].nest
        remainder = whole.remainder if isinstance(whole, TimedState) else None
        if nest.state is None and remainder and number < len(remainder.nests):
            if (final := remainder.nests[number]).zeta.shape != nest.domain.shape:
                raise ValueError("the run that this one goes on from had another nest in this place of its list")
            return final
        if remainder and remainder.fields.uplift is not None and not has_motion:
            raise ValueError("this nest begins after the bed has moved, so the run needs that motion= once more")
        state = nest.state or _interpolated(theirs, nest.domain)
        state = State(*(each.astype(theirs.state.zeta.dtype) for each in state[:2]))
        return TimedState(*state, whole.t) if isinstance(whole, TimedState) else state

    def _children(self, number: int) -> list[int]:
        return [each for each in self.order if self._members[each].parent == number]

    def _fitted(self, nest: Nest) -> _Member:
        """Give a nest to the finest coarser grid that it overlaps."""
        domain = nest.domain
        coarser = [each for each, other in self._domains.items() if _size(other) > _size(domain) * (1 + _SLACK)]
        number = next((each for each in coarser[::-1] if _overlaps(self._domains[each], domain)), OUTERMOST)
        parent, name = self._domains[number], "the outermost grid" if number == OUTERMOST else f"nests[{number}]"
        ends, periodic = _ends(parent, domain, name)
        if not any(ends):
            raise ValueError(f"it covers all of {name}, so run it by itself")
        domain = domain.with_ends(ends, periodic)
        domain = with_fields(domain, structures=domain.structures or inherited_structures(parent, domain))
        if domain.planar and not domain.spherical and domain.coriolis is None and parent.coriolis is not None:
            if np.ndim(parent.coriolis):
                raise ValueError(f"{name} has a map of the Coriolis parameter, so give this basin its own")
            domain = with_fields(domain, coriolis=parent.coriolis)
        elif parent.coriolis is None and domain.spherical:
            domain = with_fields(domain, coriolis=None)
        spans = _spans_in(parent, domain)
        overlays = [overlay(parent.spans, spans, _zone_cells(spans, side.span, side.at)) for side in domain.sides]
        return _Member(replace(nest, domain=domain), number, overlays)


@contextmanager
def about_nest(number: int) -> Iterator[None]:
    """Say which nest an error is about."""
    try:
        yield
    except ValueError as error:
        is_of_an_array = "steps=None" in str(error) or "has shape" in str(error)
        raise ValueError(f"nests[{number}]: {error}" + ". A Nest(...) can have its own" * is_of_an_array) from None


def _check_kind(outermost: Domain, nest: Domain) -> None:
    if nest.noun != outermost.noun:
        raise ValueError(f"a nest must be of its parent's kind, and this is no {outermost.noun}")
    if any(concrete(span.dx) is None for span in (*outermost.spans, *nest.spans)):
        raise ValueError("the extents of a nest and its parent cannot be traced: build them outside jit")
    for name in ("level", "gravity", "epsilon"):
        own, theirs = (concrete(getattr(each, name)) for each in (nest, outermost))
        if own is not None and theirs is not None and own != theirs:
            raise ValueError(f"its {name} is {own:g}, and must be that of the whole run, {theirs:g}")


def _size(domain: Domain) -> float:
    return math.prod(float(span.dx) for span in domain.spans)


def _spans_in(parent: Domain, nest: Domain) -> list[Span]:
    """Return a nest's spans, with any longitudes as its parent counts them."""
    first, *others = (span._replace(low=float(span.low), high=float(span.high)) for span in nest.spans)
    middle = (first.low + first.high) / 2
    turn = float(parent.own_x(middle)) - middle
    return [first._replace(low=first.low + turn, high=first.high + turn), *others]


def _overlaps(parent: Domain, nest: Domain) -> bool:
    pairs = zip(parent.spans, _spans_in(parent, nest), strict=True)
    return all(min(theirs.high, own.high) - max(theirs.low, own.low) > _SLACK * own.dx for theirs, own in pairs)


def _ends(parent: Domain, nest: Domain, name: str) -> tuple[list[Driven | None], list[bool]]:
    """Return the nest's ends, and whether each span is a ring. A side that lies on a wall of the parent is a wall."""
    ends, rings = [], []
    for i, (theirs, own) in enumerate(zip(parent.spans, _spans_in(parent, nest), strict=True)):
        if own.dx > theirs.dx * (1 + _SLACK):
            raise ValueError(f"its cells are longer along {COORDINATES[i]} than those of {name}, and must be finer")
        gaps = (own.low - theirs.low) / theirs.dx, (theirs.high - own.high) / theirs.dx
        rings.append(theirs.periodic and abs(sum(gaps)) < _SLACK)
        for at, gap in enumerate(gaps):
            side, is_open = nest.end_names[2 * i + at], parent.ends[2 * i + at] is not None
            if sum(gaps) < -_SLACK if theirs.periodic else gap < -_SLACK:
                raise ValueError(
                    f"it reaches from {COORDINATES[i]} = {position(own.low)} to {position(own.high)}, and so out of "
                    f"{name}, which spans {position(theirs.low)} to {position(theirs.high)}. "
                    "A nest must lie wholly within any coarser grid that it overlaps"
                )
            if is_open and gap < _CLEARANCE - _SLACK:
                raise ValueError(
                    f"its {side} is within {_CLEARANCE} cells of the open {side} of {name}, which can tell it nothing "
                    "of the water beyond. Move it inwards, or make that grid larger"
                )
            ends.append(None if rings[-1] or (abs(gap) < _SLACK and not theirs.periodic) else Driven())
    return ends, rings


def _zone_cells(spans: Sequence[Span], across: int, at: int) -> list[np.ndarray]:
    """Number a zone's cells along each axis. The zones beyond the south and north sides take the corners."""
    cells = []
    for i, span in enumerate(spans):
        every = np.arange(-span.margins[0], span.cells + span.margins[1])
        own = every[every >= span.cells] if at else every[every < 0]
        cells.append(own if i == across else every if i < across else np.arange(span.cells))
    return cells


def _inside(domain: Domain, gauges: Gauges) -> np.ndarray:
    places = [concrete(at) for at in gauges.positions]
    if any(at is None for at in places):
        raise ValueError("in a run with nests the gauges' positions choose their grids, and so cannot be traced")
    places[0] = domain.own_x(places[0])
    return np.all([(at >= span.low) & (at <= span.high) for at, span in zip(places, domain.spans, strict=True)], axis=0)


def _on_whole_grid(domain: Domain) -> Number:
    xp = numpy_for(domain.still_depth)
    return xp.pad(
        xp.broadcast_to(domain.still_depth, domain.shape), [span.margins for span in domain.spans[::-1]], "edge"
    )


def _interpolated(theirs: Problem, nest: Domain) -> State:
    """Return a nest's state from its parent's."""
    parent, state = theirs.domain, theirs.state
    spans = [span._replace(margins=(0, 0)) for span in parent.spans]
    strip, resampling = overlay(spans, _spans_in(parent, nest), [np.arange(span.cells) for span in nest.spans])
    cells, (zeta, v) = np.ix_(*strip.numbers[::-1]), map(on_host, state[:2])
    uplift = theirs.remainder and theirs.remainder.fields.uplift
    inner = tuple(slice(span.margins[0], span.margins[0] + span.cells) for span in parent.spans[::-1])
    is_wet = parent.wet(zeta if uplift is None else zeta - on_host(uplift)[inner])
    if parent.has_land and not parent.shoreline:
        is_wet = is_wet & (parent.still_depth > 0)
    above = zeta[cells] - parent.level
    above = filled(above, 1.0 * is_wet[cells], numpy_for(above).minimum(above, 0.0))
    flows = [resampling(each[cells]) for each in stacked(v, zeta)]
    zeta = resampling(above) + parent.level
    # At a later time the bed may have moved. The scheme then finds the land by itself.
    return State(zeta if theirs.starts_later else nest.over_bed(zeta), squeezed(numpy_for(*flows).stack(flows)))
