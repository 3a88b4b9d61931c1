"""The operators that the staggered scheme offers to a model. Scalars are `Expression`s, and vectors `FaceVector`s.

They act within the still sea, to which land is a wall. The slope of the surface is of fourth order, and the rest, which
only makes corrections, of second.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from jaxbouss.checks import Number, with_fields
from jaxbouss.devices.halo import SCALAR, Parity
from jaxbouss.domain.grid import Grid
from jaxbouss.domain.state import Vectors, squeezed
from jaxbouss.operators.base import Calculus, Operator
from jaxbouss.operators.smooth import bent_under, safe_root
from jaxbouss.operators.staggered.bed import FaceBed
from jaxbouss.operators.staggered.expressions import (
    Expression,
    Stored,
    is_zero,
    minimum,
    on_fields,
    pointwise,
    store,
    unstored,
)
from jaxbouss.operators.staggered.inverses import Chain, Inverse, Outflow, Pores, Solver
from jaxbouss.operators.staggered.metric import Metric
from jaxbouss.operators.staggered.polynomials import Polynomials
from jaxbouss.operators.staggered.solvers import Cycles, CyclicReduction
from jaxbouss.operators.staggered.vectors import (
    FaceVector,
    at_corners,
    mean_after,
    mean_within,
    on_faces,
    rise_after,
    rise_within,
    to_centres,
    to_faces,
    total,
)

# See `Polynomials`. A third is right along an axis, and a sixth on a diagonal. Time steps make all waves a little fast.
_SHORTFALL = 0.36
_STEEPEST = 1.0  # the most of ε |∇d|²/4. A step then holds long waves back about as much as it does in potential flow.


class StaggeredDifferences(Calculus):
    grid: Grid
    metric: Metric
    depth: Any  # 1 on land
    sea: FaceVector
    corners: Stored | None  # 1 at those that lie within the sea
    sill: FaceVector  # the still depth on the faces; 1 beside land
    over_sill: FaceVector
    over_volume: FaceVector  # one over the still depth, and on a sphere over the factor of the area round each face
    steepness: FaceVector | None  # ε |∇d|²/4
    outflow: Outflow  # of still water
    pores: Pores | None
    polynomials: Polynomials | None
    cycles: int | None = eqx.field(static=True)
    # The nonlinear terms are made of `div`, `stretching`, `curvature`, `capped` and `square`. This is their weight, and
    # that of each factor in the last. It lies within the gradients of those terms, since outside it would give them a
    # curl, which no inverse smooths.
    weight: Expression | float
    cap: Number | None  # of ζ, over the depth
    keeps_circulation: bool = eqx.field(static=True)
    surface: tuple[Expression, FaceVector] | None  # ζ and its slope, which the scheme has found already

    eliminates_T_squared: ClassVar[bool] = True

    def __init__(
        self,
        grid: Grid,
        bed: FaceBed,
        cap: Number | None,
        fit: int | Polynomials | None,
        cycles: int | None,
        pores: Pores | None,
        keeps_circulation: bool,
    ) -> None:
        """A basin's inverses are polynomials, or else so many V-cycles.

        The `fit` is the count of rounds that the polynomials have room for, or else those of a bed much like this.
        """
        self.grid, self.sea, self.weight, self.cap, self.surface = grid, bed.sea, bed.mild, cap, None
        self.metric = metric = bed.metric
        self.depth = _if_sea(bed.depth, bed.depth).stored(1.0)
        self.sill = FaceVector(map(_if_sea, bed.sea, bed.sill)).stored(1.0)
        self.corners = at_corners(bed.sea).stored() if len(grid.axes) > 1 else None
        self.over_sill, self.steepness, self.cycles = (self.sill**-1).stored(), None, cycles
        self.pores, self.keeps_circulation = pores, keeps_circulation
        self.over_volume = self._per_inertia(self.over_sill).stored()
        if not grid.flat:
            squares = total((self.grad(self.depth) ** 2).each(mean_within))
            self.steepness = on_faces(minimum(grid.epsilon / 4 * squares, _STEEPEST).stored(), mean_after).stored()
        self.outflow = Outflow.weighted(jnp.sqrt(grid.epsilon / 3) * self.sea * (self.sill * _roots(self.sill)), metric)
        self.outflow = self.outflow.scaled(pores.before, pores.after) if pores else self.outflow
        if isinstance(fit, int):
            shortfall = _SHORTFALL * sum((grid.geometry.shortest / each) ** 2 for each in metric.lengths)
            fit = Polynomials(self.outflow.squared(self.over_volume), fit, jnp.asarray(shortfall))
        self.polynomials = fit

    def under(self, zeta: Expression, slope: FaceVector, calm: Expression | float | None) -> Self:
        """Return the operators for one step, given its surface and any weight of the water that is calm enough."""
        return with_fields(self, surface=(zeta, slope), weight=self.weight if calm is None else self.weight * calm)

    def grad(self, scalar: Any) -> Any:
        if is_zero(scalar):
            return 0.0
        if self.surface and scalar is self.surface[0]:
            return self.surface[1]
        return self.sea * self.metric.slopes(on_faces(self._scalar(scalar).stored(), rise_after))

    def div(self, vector: FaceVector) -> Expression:
        return self.weight * self._divergence(vector)

    def grad_div(self, vector: FaceVector) -> FaceVector:
        return self.grad(self._divergence(vector))

    def div_grad(self, scalar: Any) -> Expression:
        return self.div(self.grad(scalar))

    def laplacian(self, v: FaceVector) -> FaceVector:
        if self.corners is None:
            return self.grad_div(v)
        vorticity = self._vorticity(v)
        return self.grad_div(v) + FaceVector([-self._derivative(vorticity, 1), self._derivative(vorticity, 0, 1)])

    def magnitude(self, v: FaceVector) -> Expression:
        return pointwise(safe_root, total(each**2 for each in v.each(mean_within)))

    def square(self, vector: FaceVector) -> Expression:
        return self.weight**2 * total((vector.stored() ** 2).each(mean_within))

    def hydrostatic(self, zeta: Any, v: FaceVector) -> FaceVector:
        advection = self.grad(self.weight * 0.5 * total((v**2).each(mean_within)))
        if self.corners is not None:
            vorticity = self._vorticity(v)
            across = [mean_within(vorticity * mean_after(v[1 - axis], axis), 1 - axis) for axis in (0, 1)]
            advection += self.weight * FaceVector([-across[0], across[1]])
        return (self.grid.gravity * self.grad(zeta) + self.grid.epsilon * advection).stored()

    def stretching(self, v: FaceVector) -> Expression:
        along = [self._derivative(part, axis) for axis, part in enumerate(v)]
        if self.corners is None:
            return self.weight * along[0] ** 2
        u_y, v_x = self._shears(v)
        return self.weight * (
            (along[0] ** 2 + along[1] ** 2) + along[0] * along[1] + _from_corners(self.corners * u_y * v_x)
        )

    def curvature(self, scalar: Any) -> Operator:
        slope = self.grad(scalar).stored()
        along = [(self.weight * self._derivative(part, axis)).stored() for axis, part in enumerate(slope)]
        mixed = self.corners and (self.weight * _from_corners(self.corners * total(self._shears(slope)))).stored()
        return _Curvature(along, mixed)

    def T(self, vector: FaceVector) -> FaceVector:
        result = self.over_volume * self.outflow.transposed(self.outflow(vector.stored()).stored())
        return result if self.steepness is None else result + self.steepness * vector

    def capped(self, zeta: Any) -> Expression:
        return self.weight * (zeta if self.cap is None else pointwise(bent_under, zeta, self.cap * self.depth))

    def inverse(self, a: Number, b: Number | None = None) -> Operator:
        groups = self._groups([a] if b is None else [a, b])
        return Chain([Inverse(self.outflow, self.over_volume, self.steepness, group, self._solver) for group in groups])

    def smoothed(self, scalar: Expression, factors: Sequence[Number]) -> Expression:
        """Apply the inverse of each 1 + factor · L, with L = −ε ∇·(d² ∇)/3. That keeps the volume within the sea."""
        operator, root = self.outflow.squared(self.over_volume), self.metric.width() ** 0.5
        for group in self._groups(factors):
            scalar = scalar + operator(self._solver(operator, group)((root * scalar).stored())) * root**-1
        return scalar

    def inverse_at(self, h: Any, a: Number, slope: FaceVector | None) -> Operator:
        h = self._scalar(h).stored(1.0)
        over_mean = on_faces(h, mean_after) ** -1
        # At rest this depth must be the one that carries the water, or waves would gain energy at a step in the bed.
        over_depth = (self.over_sill * self.depth * over_mean).stored()
        swell = pointwise(lambda share: share * jnp.sqrt(share), h / self.depth).stored()
        before, after = (FaceVector(swell.after(axis, side) for axis in range(len(self.grid.axes))) for side in (0, 1))
        if slope is not None:
            steps = FaceVector(part * length for part, length in zip(slope, self._lengths, strict=True))
            tilt = 0.75 * (over_depth - self.over_sill) * steps
            before, after = before * (1 + tilt), after * (1 - tilt)
        outflow = self.outflow.scaled(before, after)
        inverse = Inverse(outflow, self._per_inertia(over_depth), self.steepness, [a], self._solver)
        return lambda rhs: inverse(over_mean * rhs)

    def values(self, field: Any) -> Array:
        if isinstance(field, FaceVector):
            return squeezed(to_centres(field.stored(), self.sea))
        return self._scalar(field).computed()

    def field(self, values: Array, parity: Parity = SCALAR) -> Any:
        if parity == SCALAR:
            return store(self.depth.layout, values, 1.0)
        components: Vectors = values.reshape(-1, *self.grid.shape)
        return to_faces(components, self.sea, self.sea)

    @property
    def _solver(self) -> Solver:
        if self.polynomials:
            return self.polynomials
        return partial(Cycles, self.grid, self.cycles) if self.cycles else partial(CyclicReduction, self.sea)

    def _per_inertia(self, over_depth: FaceVector) -> FaceVector:
        return self.metric.per_area(self.pores.over_inertia * over_depth if self.pores else over_depth)

    def _scalar(self, scalar: Any) -> Expression:
        return scalar if isinstance(scalar, Expression) else unstored(self.depth.layout, scalar)

    def _groups(self, factors: Sequence[Number]) -> list[Sequence[Number]]:
        """One polynomial inverts any number of factors, and the other solvers take them one by one."""
        return [factors] if self.polynomials else [[factor] for factor in factors]

    @property
    def _lengths(self) -> list[Any]:
        first, *others = self.metric.lengths
        return [self.metric.width() * first, *others]

    def _derivative(self, field: Expression, axis: int, site: int | None = None) -> Expression:
        """Differentiate from faces to the cell centres, or from corners to the faces that the axis `site` crosses."""
        return self.metric.per_length(rise_within(field, axis), axis, site)

    def _divergence(self, vector: FaceVector) -> Stored:
        outflows = self.metric.through_faces(self.sea * vector.stored()).each(rise_within)
        per_length = (each * (1 / length) for each, length in zip(outflows, self.metric.lengths, strict=True))
        return (total(per_length) * self.metric.over_width()).stored()

    def _shears(self, v: FaceVector) -> list[Expression]:
        """Return u_y and vₓ, at the corners. They leave out a sphere's curvature, which is far less."""
        return [self.metric.per_length(rise_after(v[axis], 1 - axis), 1 - axis, 1) for axis in (0, 1)]

    def _vorticity(self, v: FaceVector) -> Stored:
        u_y, v_x = self._shears(v)
        return ((v_x - u_y) * self.corners).stored()


def _roots(vector: FaceVector) -> FaceVector:
    return FaceVector(pointwise(jnp.sqrt, part) for part in vector)


@on_fields
def _if_sea(sea: Array, values: Array) -> Array:
    return jnp.where(sea > 0, values, 1.0)


def _from_corners(field: Expression) -> Expression:
    return mean_within(mean_within(field.stored(), 0), 1)


class _Curvature(eqx.Module):
    along: list[Stored]  # the second derivative along each axis
    mixed: Stored | None  # twice the mixed one

    def __call__(self, v: FaceVector) -> Expression:
        means = v.each(mean_within)
        result = total(second * mean**2 for second, mean in zip(self.along, means, strict=True))
        return result if self.mixed is None else result + self.mixed * (means[0] * means[1])
