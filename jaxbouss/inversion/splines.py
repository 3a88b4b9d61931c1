"""Unknowns of free form: the initial surface, the initial velocity, the bed and its friction."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbouss.domain.base import Domain
from jaxbouss.domain.span import Span, Window, within
from jaxbouss.domain.state import cell_averages
from jaxbouss.inversion.regions import Region
from jaxbouss.inversion.unknowns import Applied, LinearUnknown, Setup, Shapes, Unknown
from jaxbouss.models.friction import BedFriction

if TYPE_CHECKING:
    from jaxbouss.inversion.linear.arrangements import Arrangement

_MOST_KNOTS = 500  # along an axis
_SCALE, _OCEAN_SCALE = 0.1, 1e-3  # depths per unit of z
_CLEARANCE = 1.5  # knots, between the middle of a B-spline and the edge of a polygon
_DECAY = 0.3  # of the prior's correlation, from one knot to the next


class _Knots(NamedTuple):
    """Cubic B-splines along one axis."""

    span: Span
    centres: np.ndarray
    spacing: float
    fades: tuple[bool, bool]  # whether each end does

    def basis(self) -> np.ndarray:
        """Each one's cell averages, in a row."""

        def averages(centre: float) -> np.ndarray:
            def bump(x: np.ndarray) -> np.ndarray:
                s = np.abs(x - centre) / self.spacing
                return (np.maximum(2 - s, 0) ** 3 - 4 * np.maximum(1 - s, 0) ** 3) / 6

            return cell_averages("spline", bump, self.span)

        return np.stack([averages(centre) for centre in self.centres])

    def differences(self, order: int) -> np.ndarray:
        """Of the coefficients, which are zero beyond an end that fades."""
        beyond = [order * fades for fades in self.fades]
        return np.diff(np.pad(np.eye(len(self.centres)), (beyond, (0, 0))), order, axis=0)


@dataclass(frozen=True)
class _Spline(Unknown):
    """A cubic spline on `region`, cut into `knots` equal intervals: by default half a depth long.

    But by default there are at most 40, of a cell and a half or more; on an ocean 80, of two cells or more.
    It fades out towards the region's ends, except where these are the domain's. In a basin the region is
    ((x0, x1), (y0, y1)) or the corners (x, y) of a polygon, and the knots are one number or a pair.
    """

    region: Sequence[Any]
    knots: int | Sequence[int] | None = None

    def size(self, first: Setup) -> int:
        return int(self._kept(first.domain).sum())

    def roughness(self, first: Setup) -> Any:
        from scipy import sparse

        x, *y = self._axes(first.domain)
        if not y:
            # Slopes count a little too, or a straight line through a free end would cost nothing.
            return np.vstack([x.differences(2), _DECAY * x.differences(1), 0.03 * x.differences(0)])
        # In a plane a field needs one more derivative to be as smooth. These are the terms of (decay² − ∇²)³.
        orders = [(i, j, 3 - i - j) for i in range(4) for j in range(4 - i)]
        weights = (_DECAY**k * math.sqrt(6 / math.prod(map(math.factorial, (i, j, k)))) for i, j, k in orders)
        terms = (sparse.kron(*map(sparse.csr_array, (y[0].differences(j), x.differences(i)))) for i, j, _ in orders)
        whole = sparse.vstack([weight * term for weight, term in zip(weights, terms, strict=True)])
        return sparse.csc_array(whole)[:, np.flatnonzero(self._kept(first.domain))]

    def _shape(self, z: Array, domain: Domain) -> Array:
        """The spline's cell averages, in depths."""
        x, *y = (each.basis() for each in self._axes(domain))
        if not (kept := self._kept(domain)).all():
            z = jnp.zeros(kept.size, z.dtype).at[np.flatnonzero(kept)].set(z)
        shape = self._scale(domain) * jnp.matmul(z.reshape(-1, len(x)), x, precision="highest")
        shape = jnp.matmul(y[0].T, shape, precision="highest") if y else shape[0]
        return shape if kept.all() else shape * self._region(domain).holds(*(span.centres for span in domain.spans))

    def _scale(self, domain: Domain) -> float:
        """The depths that a unit of z stands for."""
        return _OCEAN_SCALE if domain.spherical else _SCALE

    def _region(self, domain: Domain) -> Region:
        return Region.of(self.region, domain, type(self).__name__)

    def _kept(self, domain: Domain) -> np.ndarray:
        """Whether each B-spline of the lattice lies within the region, but for its thin outer edge."""
        axes, region = self._axes(domain), self._region(domain)
        kept = np.ones([len(each.centres) for each in axes[::-1]], bool)
        for angle in np.arange(8) * np.pi / 4 if region.corners is not None else ():
            steps = _CLEARANCE * np.cos(angle), _CLEARANCE * np.sin(angle)
            kept &= region.holds(*(each.centres + step * each.spacing for each, step in zip(axes, steps, strict=True)))
        if not kept.any():
            raise ValueError(f"the polygon of {type(self).__name__} is too narrow for its knots: give it more of them")
        return kept

    def _axes(self, domain: Domain) -> list[_Knots]:
        bounds, count = self._region(domain).bounds, len(domain.spans)
        if np.array(self.knots).shape not in ((), (count,)):
            raise ValueError(
                f"in a {domain.noun}, the knots of {type(self).__name__} are one number{' or a pair' * domain.planar}"
            )
        parts = zip(domain.spans, bounds, np.broadcast_to(np.array(self.knots), count), strict=True)
        return [self._axis(domain, *each) for each in parts]

    def _axis(self, domain: Domain, span: Span, region: np.ndarray, knots: int | None) -> _Knots:
        (start, stop), name = map(float, region), type(self).__name__
        if not span.low <= start < stop <= span.high:
            raise ValueError(
                f"the region {(start, stop)} of {name} must be an interval within the {domain.noun} {span[:2]}"
            )
        most = min(_MOST_KNOTS, int((stop - start) / span.dx))
        if knots is None:
            wanted = (stop - start) * span.unit / (0.5 * float(domain.typical_depth) * domain.epsilon**0.5)
            knots = int(
                np.clip(min(wanted, most / 2), 6, 80) if domain.spherical else np.clip(min(wanted, most / 1.5), 6, 40)
            )
        if not 4 <= knots <= most:
            raise ValueError(f"{name} needs 4 to {_MOST_KNOTS} knots, a cell or more apart; {most} fit, not {knots}")
        fades = span.periodic or start > span.low, span.periodic or stop < span.high
        index = np.arange(2 if fades[0] else -1, knots - 1 if fades[1] else knots + 2)
        return _Knots(span, start + (stop - start) * index / knots, (stop - start) / knots, fades)


class Surface(_Spline, LinearUnknown):
    """A free-form addition to the initial ζ on `region`, which is a rectangle or a polygon.

    `knots` sets its resolution.
    """

    name: ClassVar[str] = "zeta"

    def apply(self, z: Array, setup: Setup, first: Setup) -> Applied:
        domain = first.domain
        setup = setup.raised_by(self._shape(z, domain) * float(domain.typical_depth) / domain.epsilon)
        return setup, {"zeta": setup.surface}

    def unit(self, first: Setup) -> float:
        return self._scale(first.domain) * float(first.domain.typical_depth / first.domain.epsilon)

    def window(self, first: Setup) -> Window:
        spans, bounds = first.domain.spans, self._region(first.domain).bounds
        return tuple(span.cells_between(*ends) for span, ends in zip(spans, bounds, strict=True))[::-1]

    def shapes(self, first: Setup, window: Window) -> Shapes:
        from scipy import sparse

        domain, cells = first.domain, within(window)
        lines = [each.basis()[:, own] for each, own in zip(self._axes(domain)[::-1], cells, strict=True)]
        splines = sparse.csr_array(reduce(sparse.kron, map(sparse.csr_array, lines)))
        is_free = np.asarray(domain.wet(first.state.zeta) & (domain.still_depth > 0))
        if not (kept := self._kept(domain)).all():
            is_free = is_free & self._region(domain).holds(*(span.centres for span in domain.spans))
        heights = sparse.diags_array(self.unit(first) * is_free[cells].ravel())
        return Shapes(splines[np.flatnonzero(kept)] @ heights)

    def arrangement(self, first: Setup) -> "Arrangement":
        from jaxbouss.inversion.linear.arrangements import Lattice

        axes = self._axes(first.domain)
        units = first.domain.unit_lengths([each.centres.mean() for each in axes])
        spacings = [each.spacing * unit for each, unit in zip(axes, units, strict=True)]
        return Lattice(self._kept(first.domain), spacings[::-1])

    def spread_out(self, values: np.ndarray, first: Setup) -> np.ndarray:
        cells, spread = self.shapes(first, window := self.window(first)).cells.T, np.zeros(first.domain.shape)
        weights, part = cells @ np.ones_like(values), spread[within(window)]
        part[...] = (cells @ values / np.where(weights > 0, weights, 1.0)).reshape(part.shape)
        return spread


class Velocity(_Spline):
    """A free-form addition to the initial v on `region`, in a basin to both components. `knots` sets its resolution."""

    def size(self, first: Setup) -> int:
        return len(first.domain.spans) * super().size(first)

    def roughness(self, first: Setup) -> Any:
        from scipy import sparse

        return sparse.block_diag([sparse.csr_array(super().roughness(first))] * len(first.domain.spans))

    def apply(self, z: Array, setup: Setup, first: Setup) -> Applied:
        domain = first.domain
        wet = 1.0 * setup.domain.wet(setup.state.zeta) if domain.shoreline else 1.0
        shape = jnp.stack([wet * self._shape(each, domain) for each in z.reshape(len(domain.spans), -1)])
        speed = (domain.gravity * float(domain.typical_depth)) ** 0.5 / domain.epsilon
        v = setup.state.v + speed * shape.reshape(setup.state.v.shape)
        return setup._replace(state=setup.state._replace(v=v)), {"v": v}


class Bed(_Spline):
    """A free-form change of the depth on `region`. `knots` sets its resolution.

    Without a shoreline it scales the depth, and so stays under water. With one it is added, and the shore may move.
    """

    turn: ClassVar[int] = 1

    def _scale(self, domain: Domain) -> float:
        return _SCALE

    def apply(self, z: Array, setup: Setup, first: Setup) -> Applied:
        before, (zeta, v), shape = setup.domain, setup.state[:2], self._shape(z, first.domain)
        if before.shoreline:
            depth = before.depth - shape * float(first.domain.typical_depth)
        else:
            depth = before.depth + before.still_depth * jnp.expm1(-shape)
        domain = eqx.tree_at(lambda domain: domain.depth, before, depth)
        if before.shoreline:  # Land that sinks is flooded to still level, and ground that was dry below that stays dry.
            zeta = jnp.where(before.wet(zeta), zeta, jnp.where(before.still_depth <= 0, before.level, -jnp.inf))
            zeta = domain.over_bed(zeta)
            v = v * jnp.broadcast_to(domain.wet(zeta), v.shape)
        return setup._replace(domain=domain, state=setup.state._replace(zeta=zeta, v=v)), {"depth": depth}


class FrictionMap(_Spline):
    """A free-form factor on the strength of the bed's friction, within `region`. `knots` sets its resolution.

    The run's one quadratic or Manning friction is the first guess, and the map is reported as "coefficient" or "n".
    """

    def size(self, first: Setup) -> int:
        laws = [term for term in first.friction if isinstance(term, BedFriction)]
        if len(laws) != 1 or np.max(laws[0].strength) <= 0:
            raise ValueError("a FrictionMap needs one QuadraticFriction or ManningFriction, as a positive first guess")
        return super().size(first)

    def _scale(self, domain: Domain) -> float:
        return 1.0  # of the factor's logarithm

    def apply(self, z: Array, setup: Setup, first: Setup) -> Applied:
        (law,) = (term for term in setup.friction if isinstance(term, BedFriction))
        strength = law.strength * jnp.exp(self._shape(z, first.domain))
        found = eqx.tree_at(lambda term: term.strength, law, strength)
        friction = tuple(found if term is law else term for term in setup.friction)
        return setup._replace(friction=friction), {law.strength_name: strength}
