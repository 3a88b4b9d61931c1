"""The synthesis of a wavemaker's waves: the direction of each, and their sum on a zone's cells."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxbouss.domain.base import Side
from jaxbouss.domain.grid import Grid
from jaxbouss.schemes.zones.wavemaking import LOST_VARIANCE, Waves

_GRAZING = 0.9999  # the greatest sine of the angle of refracted waves
_TURNED = 1.0  # degrees by which fitting regular waves to a periodic basin may turn them without a warning


class PlaneWaves(NamedTuple):
    """A set of waves. Each is a product of one factor along each axis, so their sum is a product of matrices."""

    along_x: Float[Array, "columns 2*waves"]  # the cosines of the phases, and then their sines
    along_others: list[tuple[Array, Array]]

    @classmethod
    def of(cls, factors: Sequence[tuple[Array, Array]]) -> "PlaneWaves":
        """Take each wave's size and phase along each axis, as arrays (cells, waves)."""
        along_x, *others = ((size * jnp.cos(phase), size * jnp.sin(phase)) for size, phase in factors)
        return cls(jnp.hstack(along_x), others)

    def __call__(self, a: Float[Array, " waves"], b: Float[Array, " waves"]) -> Array:
        """Sum a cos(phase) + b sin(phase) over the waves."""
        for cos, sin in self.along_others:
            a, b = a[None] * cos + b[None] * sin, b[None] * cos - a[None] * sin
        return jnp.einsum("...w,xw->...x", jnp.concatenate([a, b], -1), self.along_x, precision="highest")


class Train(NamedTuple):
    """Waves of one kind in a zone: the wavemaker's own, their second harmonics, or their bound long waves.

    If they follow the depth along the side, there is one set for each of a few depths, on a leading axis.
    """

    at_centres: PlaneWaves
    on_faces: list[PlaneWaves]  # for a staggered scheme, on the faces that each axis crosses
    cosines: list[Array]  # of each wave's angle from each axis
    height: Array  # ζ for each unit of amplitude
    flow: Array  # and the velocity
    shares: Array | None = None  # of each depth's set, in each cell along the side

    def part(self, axis: int, a: Array, b: Array, on_faces: bool) -> tuple[Array, Array]:
        """Return the part of ζ that belongs to an axis, and the velocity along it, for the amplitudes a + ib."""
        if (shares := self.shares) is not None:
            zeta, v = jax.vmap(lambda each: each.part(axis, a, b, on_faces))(self._replace(shares=None))
            return jnp.sum(shares * zeta, axis=0), jnp.sum(shares * v, axis=0)
        height, flow = self.cosines[axis] ** 2 * self.height, self.cosines[axis] * self.flow
        flowing = self.on_faces[axis] if on_faces else self.at_centres
        return self.at_centres(height * a, height * b), flowing(flow * a, flow * b)


def refracted(cosines: Sequence[Array], k: Array, new_k: Array, inwards: int) -> list[Array]:
    """Turn waves by Snell's law, so that they keep their wavenumber along the side that ends the axis `inwards`."""
    along_side = jnp.clip(cosines[1 - inwards] * k / jnp.where(new_k > 0, new_k, 1.0), -_GRAZING, _GRAZING)
    across = jnp.sign(cosines[inwards]) * jnp.sqrt(1 - along_side**2)
    return [along_side, across] if inwards else [across, along_side]


def directions(side: Side, waves: Waves, grid: Grid) -> tuple[list[Array], dict[str, Bool[Array, ""]]]:
    """Return the cosine of each wave's angle from each axis; and warnings, each with whether it is needless."""
    k, veering, findings = waves.k, side.end.veering(), {}
    veered = jnp.asarray(side.heading, k.dtype) + jnp.asarray(0.0 if veering is None else veering, k.dtype)
    angle = jnp.radians(veered - side.inwards) + 0 * k
    inward, sideways = jnp.cos(angle), jnp.sin(angle)
    rings = [axis for axis in grid.axes if axis.halo.periodic]
    for ring in rings:  # Only whole wavelengths fit along the side.
        count = k * ring.cells * ring.dx / (2 * jnp.pi)
        fitted = jnp.clip(jnp.round(sideways * count), -(most := jnp.floor(0.999 * count)), most)
        sideways = fitted / jnp.where(count > 0, count, 1.0)
        inward = jnp.sign(inward) * jnp.sqrt(1 - sideways**2)
    if (rings and side.end.heading is not None) or veering is not None:
        made = waves.signal.variances()
        turned = jnp.degrees(jnp.abs(jnp.angle(jnp.sum(made * (inward + 1j * sideways) * jnp.exp(-1j * angle)))))
        findings[
            f"the waves at the {side.name} were turned by over a degree, since a whole number of their crests "
            "must fit along a periodic basin. Make its width a multiple of wavelength / sin(angle)"
        ] = turned <= _TURNED
        findings[
            f"over a tenth of the sea at the {side.name} heads out of the basin, and never enters. "
            "Give the next side the same wavemaker, or use less spread"
        ] = jnp.sum(made * (inward < 0)) <= LOST_VARIANCE * jnp.sum(made)
    sign = -1 if side.at else 1
    cosines = [sign * inward, sign * sideways] if side.span == 0 else [-sign * sideways, sign * inward]
    return cosines[: len(grid.axes)], findings
