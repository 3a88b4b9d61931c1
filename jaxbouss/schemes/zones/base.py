"""What all the zones of a domain do together."""

import abc
from collections.abc import Iterator, Sequence
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from jaxbouss.checks import Number, Requirement
from jaxbouss.domain.base import Domain
from jaxbouss.domain.grid import Grid
from jaxbouss.domain.state import Cells, Fields, Scalar
from jaxbouss.models.base import Model
from jaxbouss.schemes.zones.zone import Part, Zone


class Zones(eqx.Module):
    grid: Grid
    zones: list[Zone]

    def __init__(self, domain: Domain, model: Model, grid: Grid, depth_count: int = 0) -> None:
        """The `depth_count` is that of a `Zone`."""
        whole = Grid(domain, grid.dtype)  # Every device makes all of the zones' waves for itself.
        self.grid, self.zones = grid, [Zone(side, domain.sides, model, whole, depth_count) for side in domain.sides]

    def __bool__(self) -> bool:
        return bool(self.zones)

    def requirements(self) -> Iterator[Requirement]:
        for zone in self.zones:
            yield from zone.waves.requirements() if zone.waves else ()
            yield from zone.incident.requirements() if zone.incident else ()

    def expectations(self) -> Iterator[Requirement]:
        for zone in self.zones:
            yield from zone.expectations()

    def held(self, cues: list[tuple[Number, ...]]) -> Self:
        """Return zones whose targets at any time are those of these cues, one for each zone."""
        return eqx.tree_at(lambda z: [zone.held for zone in z.zones], self, cues, is_leaf=lambda leaf: leaf is None)

    @abc.abstractmethod
    def extend(self, zeta: Cells, v: Array, t: Scalar | None = None) -> Fields:
        """Continue a state of the domain into the zones: an initial state, or one of the later time t."""

    def everywhere(self, zone: Zone, values: Array) -> Cells:
        return jnp.broadcast_to(self._placed(zone, values), self.grid.shape)

    def _placed(self, zone: Zone, values: Array) -> Array:
        """Fill out values on a zone's cells with zeros along the whole of its axis."""
        for axis in reversed(self.grid.axes):
            values = axis.halo.placed(values, zone.first if axis.number == zone.axis.number else 0)
        return values


class Surroundings(Zones):
    """Zones that relax towards still water, a stream or a wavemaker's waves."""

    def __init__(self, domain: Domain, model: Model, grid: Grid, depth_count: int = 0) -> None:
        super().__init__(domain, model, grid, depth_count)  # Type checkers would make a constructor of the fields.

    def extend(self, zeta: Cells, v: Array, t: Scalar | None = None) -> Fields:
        fields = Fields(self.grid.widen(zeta), self.grid.widen(v))
        if not self.zones:
            return fields
        if t is None:
            return self._blended(fields, [zone.target(jnp.zeros(())) for zone in self.zones])
        # The incoming waves fill their zones already. Only what differs from them at each side is blended away.
        waves = [zone.incoming(t) for zone in self.zones]
        at_sides = [jax.tree.map(zone.from_side, each) for zone, each in zip(self.zones, waves, strict=True)]
        others = self._plus(fields, jax.tree.map(jnp.negative, at_sides))
        return self._plus(self._blended(others, [zone.steady() for zone in self.zones]), waves)

    @abc.abstractmethod
    def targets(self, t: Scalar) -> Any: ...

    @abc.abstractmethod
    def relax(self, fields: Fields, targets: Any, dt: Scalar) -> Fields:
        """Return the exact result of relaxing for dt towards fixed targets."""

    @abc.abstractmethod
    def _blended(self, fields: Fields, targets: Sequence[list[Part]]) -> Fields:
        """Blend the values at each side, which fill its zone, into the zone's target."""

    def _plus(self, fields: Fields, additions: Sequence[list[Part]]) -> Fields:
        for zone, parts in zip(self.zones, additions, strict=True):
            rises, flows = zip(*([self.everywhere(zone, each) for each in part] for part in parts), strict=True)
            split = None if fields.split is None else fields.split + (rises[0] - rises[1])
            fields = Fields(sum(rises, fields.zeta), fields.v + jnp.stack(flows), None, split)
        return fields
