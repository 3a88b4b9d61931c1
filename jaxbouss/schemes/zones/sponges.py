"""The zones beyond a flume's open ends, in which ζ and v relax towards their targets at one rate."""

from collections.abc import Sequence

import jax.numpy as jnp
from jaxtyping import Array

from jaxbouss.domain.base import Domain
from jaxbouss.domain.grid import Grid
from jaxbouss.domain.state import Fields, Scalar, State
from jaxbouss.models.base import Model
from jaxbouss.schemes.zones.base import Surroundings
from jaxbouss.schemes.zones.zone import Part, Zone


class Sponges(Surroundings):
    def __init__(self, domain: Domain, model: Model, grid: Grid, depth_count: int = 0) -> None:
        super().__init__(domain, model, grid, depth_count)  # Type checkers would make a constructor of the fields.

    def targets(self, t: Scalar) -> list[State]:
        return [_as_state(zone, zone.target(t)) for zone in self.zones]

    def relax(self, fields: Fields, targets: list[State], dt: Scalar) -> Fields:
        for zone, target in zip(self.zones, targets, strict=True):
            fields = _moved(fields, zone, target, -jnp.expm1(-zone.rate * dt))
        return fields

    def _blended(self, fields: Fields, targets: Sequence[list[Part]]) -> Fields:
        for zone, target in zip(self.zones, targets, strict=True):
            fields = _moved(fields, zone, _as_state(zone, target), zone.blend)
        return fields


def _as_state(zone: Zone, parts: list[Part]) -> State:
    return State(jnp.maximum(jnp.maximum(zone.bed, 0.0) + parts[0].zeta, zone.bed), parts[0].v)


def _moved(fields: Fields, zone: Zone, target: State, share: Array) -> Fields:
    """Move the water in a zone by this share of the way to its target."""
    cells = slice(zone.first, zone.first + len(zone.rate))
    pairs = zip((fields.zeta, fields.v[0]), target, strict=True)
    zeta, v = (u.at[cells].set(u[cells] + share * (to - u[cells])) for u, to in pairs)
    return fields._replace(zeta=zeta, v=v[None])
