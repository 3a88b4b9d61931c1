"""Which faces let water pass, and where the water is smooth enough for high orders and for dispersion."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from jaxbouss.domain.state import Cells
from jaxbouss.operators.smooth import ramp
from jaxbouss.operators.staggered.bed import FaceBed
from jaxbouss.operators.staggered.expressions import Expression, Stored, maximum, minimum, on_fields, store
from jaxbouss.operators.staggered.vectors import FaceVector, at_corners, lesser_after, on_faces

# Dispersion is off and on at these ratios of the water's depth to the still depth: in shallow water, and in deep.
_TOO_SHALLOW, _DEEP_ENOUGH, _SHALLOW_ENOUGH, _TOO_DEEP = 0.25, 0.5, 3.0, 6.0
# Where waves break fully, dispersion has fallen by so many e-foldings, and its nonlinear terms by the second count.
# Those must be gone from the whole of a breaking crest: on its back alone they would take a third of its momentum.
_STRENGTH, _NONLINEAR_STRENGTH = 4.0, 60.0


class Cover(NamedTuple):
    """The masks of one step. Each lies between 0 and 1."""

    joined: FaceVector  # whether the water is one body across a face. If it is not, stencils see a wall there.
    corners: Expression | None  # likewise
    calm: Expression | None  # in a cell: whether the sea there is neither breaking, nor too shallow or too deep
    smooth: FaceVector  # on a face: whether dispersion acts, and the fourth-order terms
    deep: FaceVector  # likewise, were it not for breaking
    weight: Expression | None  # in a cell: that of the nonlinear terms of dispersion


class Wetting(eqx.Module):
    """Where land floods, any cell may be wet or dry. Where it is a wall, the sea's own cells may still drain."""

    bed: FaceBed
    film: Stored | None  # if the step must cope with shallow cells or with bores
    over_film: FaceVector | None  # one over the film on each face that water may cross, if cells may fall dry
    over_depth: Stored | None  # one over the still depth of the sea, and 0 on land, if there may be bores
    floods: bool = eqx.field(static=True)

    def __init__(self, bed: FaceBed, films: Cells | None, coastal: bool, drains: bool, floods: bool) -> None:
        self.bed, self.film, self.over_film, self.over_depth, self.floods = bed, None, None, None, floods
        if films is None or not (coastal or drains):
            return
        self.film = store(bed.layout, films, 1.0)
        if coastal:
            self.over_depth = _over_depth(bed.depth, self.film).stored()
        if drains:
            thinner = on_faces(self.film, lesser_after)
            self.over_film = (self.passable * thinner**-1).stored()

    @property
    def drains(self) -> bool:
        return self.over_film is not None

    @property
    def passable(self) -> FaceVector:
        """The faces that water may ever cross."""
        return self.bed.open if self.floods else self.bed.sea

    def over(self, bed: FaceBed) -> "Wetting":
        """Return the same kind of wetting over another bed."""
        films = self.film and self.film.values
        return Wetting(bed, films, self.over_depth is not None, self.drains, self.floods)

    def depth(self, eta: Expression) -> Expression:
        return maximum(self.bed.depth + eta, 0.0)

    def sides(self, eta: Expression, axis: int) -> list[Expression]:
        """Return the surface before and after each face. Below the top of a cliff, the face sees that top."""
        sides = [eta, eta.after(axis)]
        return [maximum(side, -self.bed.floor[axis]) for side in sides] if self.floods else sides

    def heads(self, eta: Expression, axis: int) -> list[Expression]:
        """Return the depth of the water that could cross each face, from the cell before it and from that after it."""
        return [
            eta.after(axis, side) + minimum(self.bed.depth.after(axis, side), self.bed.floor[axis]) for side in (0, 1)
        ]

    def passing(self, eta: Expression, u: Expression, axis: int) -> Expression:
        """Return the share of a velocity that a face keeps: none if it comes from a dry cell, or runs into a cliff."""
        if self.over_film is None:
            return self.bed.sea[axis]
        return _passing(u, *self.heads(eta, axis), self.over_film[axis])

    def joined(self, eta: Expression) -> FaceVector:
        if self.over_film is None or not self.floods:
            return self.bed.sea
        shallower = (minimum(*self.heads(eta, axis)) * over for axis, over in enumerate(self.over_film))
        return FaceVector(map(_joined, shallower)).stored()

    def cover(self, eta: Expression, breaking: Expression | None, still_corners: Expression | None) -> Cover:
        """Return the masks under this surface, given how much the water nearby is breaking."""
        joined, sea = self.joined(eta), self.bed.sea
        corners = at_corners(joined).stored() if self.floods and still_corners else still_corners
        if self.over_depth is None:
            return Cover(joined, corners, None, sea, sea, None)
        usable = _calm((self.bed.depth + eta) * self.over_depth).stored()
        deep = sea * on_faces(usable, lesser_after)
        if breaking is None:
            return Cover(joined, corners, usable, deep := deep.stored(), deep, usable)
        calm, weight = ((usable * _faded(breaking, each)).stored() for each in (_STRENGTH, _NONLINEAR_STRENGTH))
        return Cover(joined, corners, calm, (sea * on_faces(calm, lesser_after)).stored(), deep, weight)

    def for_dispersion(self, eta: Expression, still_depth: Expression) -> Expression:
        """Return the surface that dispersion sees, which is the true one wherever the water is calm at all."""
        if self.over_depth is None:
            return maximum(eta, (_TOO_SHALLOW - 1) * still_depth) if self.drains else eta
        return minimum(maximum(eta, (_TOO_SHALLOW - 1) * still_depth), (_TOO_DEEP - 1) * still_depth)


@on_fields
def _over_depth(depth: Array, film: Array) -> Array:
    return jnp.where(depth > 0, 1 / jnp.maximum(depth, 10 * film), 0.0)


@on_fields
def _passing(u: Array, head_before: Array, head_after: Array, over_film: Array) -> Array:
    return ramp(jnp.where(u > 0, head_before, head_after) * over_film, 0.1, 1.0)


@on_fields
def _joined(films: Array) -> Array:
    return ramp(films, 1.0, 10.0)


@on_fields
def _calm(ratio: Array) -> Array:
    return ramp(ratio, _TOO_SHALLOW, _DEEP_ENOUGH) * ramp(ratio, _TOO_DEEP, _SHALLOW_ENOUGH)


@on_fields
def _faded(breaking: Array, strength: float) -> Array:
    return jnp.exp(-strength * breaking)
