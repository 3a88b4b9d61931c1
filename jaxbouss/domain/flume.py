"""The flume: its extent, cells, bed and ends."""

import math
import operator
from collections.abc import Iterator
from typing import Literal

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxbouss.checks import (
    Checked,
    Number,
    Requirement,
    concrete,
    finite,
    insist,
    insist_scalar,
    on_host,
    positive,
    real,
)
from jaxbouss.domain import bed
from jaxbouss.domain.ends import Absorbing, OpenEnd
from jaxbouss.domain.signals import highest_frequency
from jaxbouss.domain.state import Profile, State, cell_averages
from jaxbouss.limits import check_cells
from jaxbouss.reporting import position, warn

End = Literal["wall", "absorbing"] | OpenEnd
Boundary = Literal["periodic"] | End | tuple[End, End]

_ZONE_DEPTHS, _ZONE_CELLS = 12, 48
SIGN_HINT = "A depth must be positive under water and an elevation negative, so check its sign"


class Flume(Checked):
    """A channel divided into equal cells, in any consistent units (SI by default).

    Args:
        x: the positions of its two ends.
        cells: the number of cells; cell i spans x[0] + (i, i + 1) · dx.
        depth: that of the bed below the datum: a number, a function of x, or an array of cell averages.
            Land is where it does not lie under still water.
        gravity: the acceleration of gravity.
        boundary: "periodic", the default, or one end for both sides, or a (left, right) pair. An end is "wall",
            "absorbing", or an `Absorbing`, `Inflow`, `RegularWaves`, `JonswapWaves` or `RecordedWaves`.
        level: the height of still water above the datum, as in a tide or a surge. Open ends keep to it.
            ζ is measured from the datum, in states and in results.
        smoothing: the standard deviation of the Gaussian that rounds the corners of a varying bed;
            by default one cell, and none with a shoreline. The attribute `depth` holds the bed after smoothing.
        elevation: the bed's height above the datum, in place of `depth`.
        shoreline: whether cells may be dry. By default they may if the bed has land; say so for a traced
            bed, or to let a submerged one fall dry.
        epsilon: the paper's scaling parameter, for a flume without units; see `Flume.dimensionless`.
    """

    x: tuple[Number, Number]
    depth: Number
    level: Number
    gravity: Number
    epsilon: Number
    smoothing: Number | None
    ends: tuple[OpenEnd | None, OpenEnd | None]  # None is a wall, unless periodic
    cells: int = eqx.field(static=True)
    periodic: bool = eqx.field(static=True)
    shoreline: bool = eqx.field(static=True)
    scaled: bool = eqx.field(static=True, repr=False)  # whether in the paper's units
    margins: tuple[int, int] = eqx.field(static=True, repr=False)  # cells added beyond each end

    def __init__(
        self,
        x: tuple[Number, Number],
        cells: int,
        depth: Profile | None = None,
        gravity: Number = 9.81,
        boundary: Boundary | None = None,
        *,
        level: Number = 0.0,
        smoothing: Number | None = None,
        elevation: Profile | None = None,
        shoreline: bool | None = None,
        epsilon: Number | None = None,
    ) -> None:
        if not hasattr(x, "__len__") or len(x) != 2:
            raise ValueError(f"x must be the pair (left end, right end), got {x!r:.60}")
        if not hasattr(cells, "__index__"):
            raise TypeError(f"cells must be a whole number, got {cells!r}")
        self.x, self.cells = (real(x[0]), real(x[1])), operator.index(cells)
        self.scaled = epsilon is not None
        self.gravity, self.epsilon = real(gravity), real(epsilon) if self.scaled else 1.0
        self.smoothing = None if smoothing is None else real(smoothing)
        self.level = real(level)
        self.periodic = boundary is None or (isinstance(boundary, str) and boundary == "periodic")
        check_cells(self.cells)
        insist_scalar(level=self.level)
        insist(self._extent_requirements())
        if depth is not None and elevation is not None:
            raise ValueError("give the bed as a depth or as an elevation, not both")
        given = self._sampled(1.0 if depth is None else depth) if elevation is None else -self._sampled(elevation)
        still = concrete(self._still(given))
        if still is not None and not shoreline and np.all(still <= 0):
            raise ValueError(f"this bed leaves no water. {SIGN_HINT}. For a flume that starts dry, pass shoreline=True")
        self.shoreline = bool(still is not None and np.any(still <= 0) if shoreline is None else shoreline)
        if boundary is None and np.ndim(given) and (known := concrete(given)) is not None and bed.seam_jumps(known):
            warn(
                f"the flume is periodic, as no boundary was given, so its ends, {known[0]:.4g} and {known[-1]:.4g} "
                "deep, are joined by a step. State the boundary: 'wall', 'absorbing', or 'periodic' if that is meant"
            )
        self.depth = self._bed(given)

        pair = boundary if isinstance(boundary, tuple | list) else (boundary, boundary)
        if len(pair) != 2:
            raise ValueError(f"boundary must be one end or a (left, right) pair, got {len(pair)} ends")
        left, right = (None, None) if self.periodic else map(_end, pair)
        self.ends, self.margins = (left, right), (self._zone_cells(left, 0), self._zone_cells(right, -1))
        check_cells(self.cells + sum(self.margins))

    @classmethod
    def dimensionless(
        cls,
        x: tuple[Number, Number],
        cells: int,
        epsilon: Number,
        boundary: Boundary | None = None,
        *,
        depth: Profile = 1.0,
        level: Number = 0.0,
        smoothing: Number | None = None,
        shoreline: bool | None = None,
    ) -> "Flume":
        """A flume in the paper's units: g = 1, h = depth + εζ, and one unit of x is 1/√ε depths."""
        return cls(
            x, cells, depth, 1.0, boundary, level=level, smoothing=smoothing, shoreline=shoreline, epsilon=epsilon
        )

    @property
    def dx(self) -> Number:
        return (self.x[1] - self.x[0]) / self.cells

    @property
    def centres(self) -> Number:
        return self.x[0] + self.dx * (np.arange(self.cells) + 0.5)

    @property
    def flat(self) -> bool:
        return np.ndim(self.depth) == 0

    @property
    def still_depth(self) -> Number:
        return self._still(self.depth)

    @property
    def typical_depth(self) -> Number:
        """The mean still depth of the cells that are under water."""
        depth = self.still_depth * np.ones(1)
        return (depth * (depth > 0)).sum() / (depth > 0).sum()

    @property
    def remote(self) -> Number:
        """Whether it lies so far from x = 0 that its positions need more digits than its own extent does."""
        return abs(self.x[0]) > 4 * (self.x[1] - self.x[0])

    def state(self, zeta: Profile | None = None, v: Profile = 0.0) -> State:
        """Cell averages from functions of x, numbers, or arrays that already hold them. By default, still water.

        With a shoreline, a cell whose surface would lie under the bed is dry: its ζ is the bed's, and its v zero.
        """
        zeta = self.level if zeta is None else zeta
        zeta, v = self.averages("zeta", zeta), self.averages("v", v)
        insist(self.state_requirements(zeta, v))
        if self.shoreline:
            zeta, v = self.over_bed(zeta), v * (self.depth + self.epsilon * zeta > 0)
        return State(jnp.asarray(zeta, float), jnp.asarray(v, float))

    def averages(self, name: str, profile: Profile) -> Number:
        return cell_averages(name, profile, self.x[0], self.dx, self.cells)

    def over_bed(self, zeta: Number) -> Number:
        """This surface, or the bed wherever that is higher and the flume has a shoreline."""
        if not self.shoreline:
            return zeta
        ground = -self.depth / self.epsilon
        return bed.numpy_for(zeta, ground).where(zeta <= ground, ground, zeta)  # NaN stays NaN.

    def with_depth(self, depth: Profile) -> "Flume":
        """The same flume, with the same zones beyond its ends, over another bed."""
        return eqx.tree_at(lambda flume: flume.depth, self, self._bed(self._sampled(depth)))

    def local(self) -> "Flume":
        """The same flume with x counted from its left end and ζ from still level, as the schemes take it."""
        numbers = (0.0, self.x[1] - self.x[0]), self.still_depth, 0.0
        return eqx.tree_at(lambda flume: (flume.x, flume.depth, flume.level), self, numbers)

    def for_run(self, t1: Number | None) -> "Flume":
        """The same flume with its ends made ready for a run until t1, or for any time."""

        def ready(end: OpenEnd, side: int) -> OpenEnd:
            highest = highest_frequency(abs(self._depth_at(side)) + 1e-9 * self.dx, self.gravity, self.epsilon, self.dx)
            return end.for_run(t1, highest, self.margins[side])

        ends = tuple(end and ready(end, side) for end, side in zip(self.ends, (0, -1), strict=True))
        return eqx.tree_at(lambda flume: flume.ends, self, ends) if any(ends) else self

    def requirements(self) -> Iterator[Requirement]:
        yield from self._extent_requirements()
        yield self._bed_requirement(self.depth)
        for end, side in zip(self.ends, (0, -1), strict=True):
            yield from end.requirements() if end else ()
            if end and end.makes_waves and self.shoreline:
                yield self._depth_at(side) > 0, "a wavemaker stands on dry land: put it at the flume's other end"

    def state_requirements(self, zeta: Number, v: Number) -> Iterator[Requirement]:
        yield finite(zeta), "the initial zeta holds NaN or infinity"
        yield finite(v), "the initial v holds NaN or infinity"
        wet = self.depth + self.epsilon * zeta > 0
        if not self.shoreline:
            cause = "h ≤ 0, with the surface at or below the bed. If that is meant, give the flume shoreline=True"
            yield wet, f"the initial state is dry{self._place(wet)}: {cause}"

    def _extent_requirements(self) -> Iterator[Requirement]:
        yield positive(self.x[1] - self.x[0]), "the flume's ends x must be finite and in increasing order"
        yield finite(self.level), "the still-water level must be finite"
        yield positive(self.gravity), "gravity must be positive and finite"
        yield positive(self.epsilon), "epsilon must be positive and finite"
        if self.smoothing is not None:
            yield (self.smoothing >= 0) & finite(self.smoothing), "smoothing must be a length, 0 or more"

    def _place(self, holds: Number) -> str:
        """Where a condition on the cells first fails, as words for a message."""
        holds, centres = concrete(holds), concrete(self.centres)
        if holds is None or centres is None or holds.shape != centres.shape:
            return ""
        return f" at x = {position(centres[np.argmin(holds)])}"

    def _still(self, depth: Number) -> Number:
        return on_host(depth) + on_host(self.epsilon) * on_host(self.level)

    def _sampled(self, profile: Profile) -> Number:
        varies = callable(profile) or np.ndim(real(profile)) > 0
        return self.averages("depth", profile) if varies else real(profile)

    def _bed(self, depth: Number) -> Number:
        insist([self._bed_requirement(depth)])
        if np.ndim(depth) == 0 or (self.shoreline and self.smoothing is None):  # Smoothing would lower a sea wall.
            return depth
        return bed.blurred(depth, 1.0 if self.smoothing is None else self.smoothing / self.dx, self.periodic)

    def _bed_requirement(self, depth: Number) -> Requirement:
        if self.shoreline:
            return finite(depth), "the depth holds NaN or infinity"
        wet = positive(self._still(depth))
        place = f"; it is not{where}" if (where := self._place(wet)) else ""
        return wet, f"depth must be positive and finite everywhere, unless the flume has shoreline=True{place}"

    def _depth_at(self, side: int) -> Number:
        """The still depth at an end, as a plain number if it can be known."""
        depth = self.depth if (known := concrete(self.depth)) is None else known
        return self._still(depth if self.flat else depth[side])

    def _zone_cells(self, end: OpenEnd | None, side: int) -> int:
        if end is None:
            return 0
        dx, depth, epsilon = map(concrete, (self.dx, self._depth_at(side), self.epsilon))
        length = end.length
        if depth is not None and epsilon is not None:
            length = length or _ZONE_DEPTHS * max(float(depth), 0.0) * math.sqrt(epsilon)
        if dx is None or length is None:
            raise ValueError(
                "the zone beyond an open end cannot be sized while the depth, the level or the grid is traced: "
                "give the end a length, or build the flume outside jit and use flume.with_depth"
            )
        # Rounding up lets nearby depths share one compiled program.
        return max(_ZONE_CELLS, 16 * math.ceil(length / float(dx) / 16))


def _end(end: object) -> OpenEnd | None:
    if isinstance(end, OpenEnd):
        return end
    named = {"wall": None, "absorbing": Absorbing()}
    if not isinstance(end, str) or end not in named:
        raise ValueError(
            f"unknown boundary {end!r}: use 'periodic' alone, or for each end 'wall', 'absorbing', "
            "Inflow, RegularWaves, JonswapWaves or RecordedWaves"
        )
    return named[end]
