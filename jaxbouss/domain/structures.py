"""What engineers build in the water: thin walls, revetments that absorb, and rubble.

A domain finds the cells and faces of each structure when it is made. So positions must be known numbers, and all
the other numbers may be traced.
"""

import abc
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeGuard

import equinox as eqx
import numpy as np

from jaxbouss.checks import (
    Checked,
    Number,
    Requirement,
    concrete,
    finite,
    insist_scalar,
    positive,
    real,
    with_fields,
)
from jaxbouss.domain.outlines import NUDGE, covered_shares, crossed_faces
from jaxbouss.reporting import warn

if TYPE_CHECKING:
    from jaxbouss.domain.base import Domain

LEAST_REFLECTION = 0.1  # A strip that absorbed more strongly would itself reflect short waves.


def in_cells(points: Number, domain: "Domain", owner: str) -> tuple[np.ndarray, np.ndarray]:
    """Return points (point, axis) in units of a cell from the domain's low ends, and a cell's lengths."""
    spans = domain.spans
    points, *known = map(concrete, (points, *(end for span in spans for end in (span.low, span.high))))
    if points is None or any(each is None for each in known):
        raise ValueError(f"{owner}'s points and the {domain.noun}'s sides cannot be traced; other numbers can")
    lows, highs = np.reshape(np.array(known, float), (-1, 2)).T
    points = np.array(points, float)
    points[:, 0] = domain.own_x(points[:, 0])
    sizes = (highs - lows) / [span.cells for span in spans]
    return (points - lows) / sizes, sizes * domain.unit_lengths(list((lows + highs) / 2))


class Structure(Checked):
    """A structure. Its `points` are an array (point, axis), in the domain's own coordinates."""

    points: np.ndarray

    fewest_points: ClassVar[tuple[int, int]]  # in a flume, where that is also the most, and in a basin
    forms: ClassVar[str]

    def placed(self, domain: "Domain") -> Self:
        """Return the structure with its cells or faces in this domain."""
        name = type(self).__name__
        if self.points.shape[1] != len(domain.spans):
            raise ValueError(f"in a {domain.noun}, a {name} takes {self.forms.split(';')[domain.planar].strip()}")
        return self._among_cells(*in_cells(self.points, domain, f"a {name}"), domain)

    @property
    @abc.abstractmethod
    def takes_cells(self) -> bool:
        """Whether it has any cell or face of the domain in which it is placed."""

    @abc.abstractmethod
    def _among_cells(self, corners: np.ndarray, lengths: np.ndarray, domain: "Domain") -> Self:
        """Place the structure, given its points in units of a cell, and a cell's lengths."""

    def _checked_points(self, given: Any) -> Number:
        name = type(self).__name__
        try:
            points = real(given) * np.ones(())
        except (TypeError, ValueError):
            points = np.zeros(0)
        is_planar = points.ndim == 2 and points.shape[-1] == 2 and len(points) >= self.fewest_points[1]
        if not is_planar and (points.ndim > 1 or points.size != self.fewest_points[0]):
            in_flume, in_basin = self.forms.split(";")
            raise ValueError(f"a {name} takes{in_basin}, or in a flume {in_flume}; got {given!r:.60}")
        return points if is_planar else points.reshape(-1, 1)

    def requirements(self) -> Iterator[Requirement]:
        yield finite(self.points), f"the points of a {type(self).__name__} hold NaN or infinity"


class Wall(Structure):
    """A wall that is thinner than a cell, such as a breakwater of caissons or sheet piles.

    Args:
        points: the corners (x, y) of a line at any angle; in a flume, one position.
        reflection: the height of a wave that it reflects head on, over that of the wave which meets it. That is one
            number, or one for each segment, and holds for both sides.
        crest: the height of its top above the datum. By default no water passes it.
    """

    reflection: Number
    crest: Number | None
    corners: Number | None = eqx.field(repr=False)  # in units of a cell. In a flume they lie on either side of y = 0.
    faces: tuple[Number, ...] = eqx.field(repr=False)  # along each axis, the segment that closes each face, from 1
    cosines: Number | None = eqx.field(repr=False)  # of the angle between each segment's normal and each axis

    fewest_points: ClassVar[tuple[int, int]] = 1, 2
    forms: ClassVar[str] = "one position; two or more points (x, y)"

    def __init__(self, points: Any, reflection: Number = 1.0, crest: Number | None = None) -> None:
        self.points, self.reflection = self._checked_points(points), real(reflection)
        self.crest, self.corners, self.faces, self.cosines = None if crest is None else real(crest), None, (), None
        insist_scalar(crest=self.crest)
        if np.shape(self.reflection) not in ((), (segments := max(len(self.points) - 1, 1),)):
            raise ValueError(
                f"a Wall's reflection must be one number, or one for each of its {segments} segments; "
                f"got shape {np.shape(self.reflection)}"
            )

    @property
    def takes_cells(self) -> bool:
        return any(np.any(each) for each in self.faces)

    def requirements(self) -> Iterator[Requirement]:
        yield from super().requirements()
        yield (self.reflection >= 0) & (self.reflection <= 1), "a Wall's reflection must be from 0 to 1"
        if self.crest is not None:
            yield finite(self.crest), "a Wall's crest must be finite; leave it out for a wall that no water passes"

    def _among_cells(self, corners: np.ndarray, lengths: np.ndarray, domain: "Domain") -> Self:
        cells = domain.shape[::-1]
        if not domain.planar:
            corners, lengths = np.array([[corners[0, 0], -1e3], [corners[0, 0], 1e3]]), np.append(lengths, 1.0)
        along, corners = np.abs(np.diff(corners, axis=0)) * lengths, corners + NUDGE
        cosines = along[:, ::-1] / np.maximum(np.hypot(*along.T), np.finfo(float).tiny)[:, None]
        faces = tuple(crossed_faces(corners, cells, axis) for axis in range(len(cells)))
        return with_fields(self, corners=corners, faces=faces, cosines=cosines)


class Area(Structure):
    """A structure that lies within an outline."""

    shares: Number | None = eqx.field(repr=False)  # of each cell, that lie within the outline

    fewest_points: ClassVar[tuple[int, int]] = 2, 3
    forms: ClassVar[str] = "its two ends; three or more corners (x, y)"

    @property
    def takes_cells(self) -> bool:
        return bool(np.any(self.shares))

    def _among_cells(self, corners: np.ndarray, lengths: np.ndarray, domain: "Domain") -> Self:
        return with_fields(self, shares=covered_shares(corners, domain.shape[::-1]))


class Revetment(Area):
    """A reflection for the quays within an outline, and for any closed sides of the domain there.

    Args:
        outline: the corners (x, y) of a polygon round that stretch of land; in a flume, its two ends.
        reflection: as for a `Wall`.
    """

    reflection: Number

    def __init__(self, outline: Any, reflection: Number) -> None:
        self.points, self.reflection, self.shares = self._checked_points(outline), real(reflection), None
        insist_scalar(reflection=self.reflection)

    def requirements(self) -> Iterator[Requirement]:
        yield from super().requirements()
        yield (self.reflection >= 0) & (self.reflection <= 1), "a Revetment's reflection must be from 0 to 1"


class Porous(Area):
    """Rubble that reaches from the bed to above the waves. Within it, a run's velocity is that in the pores.

    With n the porosity, D the grain and U = n v, it holds the water back by Forchheimer's drag:

        linear_drag (1 − n)² viscosity U / (n³ D²) + quadratic_drag (1 − n) |U| U / (n³ D)

    Args:
        outline: the corners (x, y) of a polygon; in a flume, its two ends.
        porosity: the share of its volume that water can fill.
        grain: the median diameter of its stones.
        linear_drag, quadratic_drag: van Gent's coefficients α and β.
        added_mass: his γ. The water's inertia is 1 + γ (1 − n)/n times its own.
        viscosity: the water's kinematic viscosity.
    """

    porosity: Number
    grain: Number
    linear_drag: Number
    quadratic_drag: Number
    added_mass: Number
    viscosity: Number

    def __init__(
        self,
        outline: Any,
        porosity: Number,
        grain: Number,
        *,
        linear_drag: Number = 500.0,
        quadratic_drag: Number = 2.0,
        added_mass: Number = 0.34,
        viscosity: Number = 1e-6,
    ) -> None:
        self.points, self.shares = self._checked_points(outline), None
        self.porosity, self.grain, self.viscosity = real(porosity), real(grain), real(viscosity)
        self.linear_drag, self.quadratic_drag, self.added_mass = map(real, (linear_drag, quadratic_drag, added_mass))
        insist_scalar(**{name: value for name, value in vars(self).items() if name != "points"})

    def requirements(self) -> Iterator[Requirement]:
        yield from super().requirements()
        yield (
            (self.porosity > 0) & (self.porosity <= 1),
            "the rubble's porosity is a share, and must be over 0 and at most 1; rock has about 0.4",
        )
        yield positive(self.grain), "the rubble's grain must be positive and finite"
        for name in ("linear_drag", "quadratic_drag", "added_mass", "viscosity"):
            value = getattr(self, name)
            yield (value >= 0) & finite(value), f"the rubble's {name} must be finite, and 0 or more"


Structures = Structure | Sequence[Structure] | None


def listed_structures(given: Structures) -> tuple[Structure, ...]:
    structures = tuple(given) if isinstance(given, Sequence) else () if given is None else (given,)
    if strays := [each for each in structures if not isinstance(each, Structure)]:
        raise TypeError(f"each of structures must be a Wall, a Revetment or Porous rubble; got {strays[0]!r:.60}")
    return structures


def has_crests(structures: Sequence[Structure]) -> bool:
    """Say whether water may flow over one of these, and so needs the step that copes with weirs and bores."""
    return any(map(_has_crest, structures))


def _has_crest(structure: Structure) -> TypeGuard[Wall]:
    return isinstance(structure, Wall) and structure.crest is not None


def pore_shares(domain: "Domain") -> tuple[Number, Number]:
    """Return the share of each cell that water can fill, and that share with the rubble's added mass."""
    porosity = inertia = 1.0
    for part in (each for each in domain.structures if isinstance(each, Porous)):
        porosity = porosity + part.shares * (part.porosity - porosity)
        inertia = inertia + part.shares * (part.porosity + part.added_mass * (1 - part.porosity) - inertia)
    return porosity, inertia


def inherited_structures(parent: "Domain", nest: "Domain") -> tuple[Structure, ...]:
    """Return those of a parent's structures that lie in its nest, on the nest's cells."""
    placed = tuple(each for each in (each.placed(nest) for each in parent.structures) if each.takes_cells)
    _doubt_crests(placed, nest)
    return placed


def placed_structures(structures: Sequence[Structure], domain: "Domain") -> tuple[Structure, ...]:
    placed = tuple(each.placed(domain) for each in structures)
    for number, each in enumerate(placed):
        if not each.takes_cells:
            warn(
                f"structures[{number}], a {type(each).__name__}, does nothing: it lies outside the {domain.noun}, or "
                "is smaller than a cell. Check that its points are in the same coordinates"
            )
        known = concrete(each.reflection) if isinstance(each, Wall | Revetment) else None
        if known is not None and np.any(known < LEAST_REFLECTION):
            warn(
                f"structures[{number}] takes its reflection as {LEAST_REFLECTION}, which is the least that a thin "
                "structure can have. To let waves leave altogether, use an absorbing side"
            )
    _doubt_crests(placed, domain)
    return placed


def _doubt_crests(structures: Sequence[Structure], domain: "Domain") -> None:
    crests = (concrete(each.crest - domain.level) for each in structures if _has_crest(each))
    if not domain.shoreline and any(each is not None and each >= 0 for each in crests):
        warn(f"no wave passes over a Wall's crest in this {domain.noun}, which does not flood: pass shoreline=True")
