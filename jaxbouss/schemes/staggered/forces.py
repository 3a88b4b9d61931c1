"""The part of the step in which forces change the velocity: gravity, dispersion, friction and the user's terms.

Dispersion is evaluated once, at a velocity that the rate of the step before predicts for half way.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jaxbouss.domain.state import Scalar
from jaxbouss.models.mixing import Smagorinsky
from jaxbouss.operators.smooth import reciprocal, safe_root
from jaxbouss.operators.staggered.calculus import StaggeredDifferences
from jaxbouss.operators.staggered.expressions import Stored, on_fields, store
from jaxbouss.operators.staggered.vectors import FaceVector, component_across, on_faces, rise_after
from jaxbouss.schemes.equations import Equations
from jaxbouss.schemes.staggered.mixing import mixing
from jaxbouss.schemes.staggered.rubble import Rubble
from jaxbouss.schemes.staggered.sharpening import Sharpening
from jaxbouss.schemes.staggered.wetting import Cover, Wetting

_TINY = 1e-18


class Forces(NamedTuple):
    equations: Equations
    ops: StaggeredDifferences
    wetting: Wetting
    cover: Cover
    sharpening: Sharpening
    rubble: Rubble | None
    linear: bool

    def pressure(self, eta: Stored, withheld: FaceVector | None) -> Callable[[FaceVector], FaceVector]:
        """Return the acceleration by gravity and dispersion under this surface, as a function of the velocity.

        Any acceleration that was `withheld` acts as a slope of the surface does, through the dispersive inverses.
        """
        ops, smooth, (g, _, eps) = self.ops, self.cover.smooth, self.ops.constants
        slope = self.rubble.over_mass * self._slope(eta) if self.rubble else self._slope(eta)
        slope = (slope if withheld is None else slope - withheld * (1 / g)).stored()
        # The masks for depth weight each face on the way in and on the way out, so that dispersion stays symmetric.
        # Breaking weights it only on the way in. On the way out it would give the force a curl, and drive a false jet.
        seen = slope if self.cover.calm is None and not self.wetting.floods else smooth * slope
        if self.linear:  # The model then finds still water, and nothing but its slope.
            zeta, weight = store(eta.layout, jnp.zeros((), ops.grid.dtype)), 0.0
        else:
            zeta, weight = self.wetting.for_dispersion(eta, ops.depth) * (1 / eps), self.cover.weight
        dispersion = self.equations.model.dispersion(
            ops.under(zeta, seen * (1 / eps), weight), self.equations.prepared, zeta
        )

        def acceleration(u: FaceVector) -> FaceVector:
            if dispersion is None:
                return -g * slope
            v = FaceVector(zeta for _ in u) if self.linear else u.stored() * (1 / eps)
            return eps * self.cover.deep * dispersion(v) - g * slope

        return acceleration

    def with_friction(self, force: FaceVector, u: FaceVector, eta: Stored, dt: Scalar) -> FaceVector:
        """Return the mean acceleration over a step, under this force, with any mixing, drag and friction."""
        for term in self.equations.stepped_friction:
            assert isinstance(term, Smagorinsky)
            force = (force + mixing(term, self.ops.grid, self.wetting, self.cover, eta, u, dt)).stored()
        force = self.rubble.slowed(force, u, dt) if self.rubble else force
        if not self.equations.exact_friction:
            return force
        depth = (self.wetting.depth(eta) + 0.01 * (self.wetting.film or _TINY)).computed()
        resistance = store(eta.layout, self.equations.resistance(self.ops, depth) * (1 / self.ops.grid.epsilon))
        slowed = []
        for axis, (push, own) in enumerate(zip(force, u, strict=True)):
            slowed.append(_slowed(push, own, component_across(u, axis), resistance, resistance.after(axis), dt))
        return FaceVector(slowed)

    def _slope(self, eta: Stored) -> FaceVector:
        sides = (self.wetting.sides(eta, axis) for axis in range(len(self.ops.grid.axes)))
        rises = self.wetting.passable * FaceVector(after - before for before, after in sides)
        return self.ops.metric.slopes(rises + self.sharpening.of_rises(on_faces(eta, rise_after), self.cover.smooth))


@on_fields
def _slowed(force: Array, u: Array, across: Array, before: Array, after: Array, dt: Array) -> Array:
    """The friction is implicit, so it never turns the flow back. Nor does a film pass its terminal speed by much."""
    resistance = 2 * before * (after * reciprocal(before + after + _TINY))  # A dry neighbour's hardly counts.
    rate = resistance * safe_root(u**2 + across**2)
    stiffness = dt * resistance * jnp.abs(u + dt * force)
    is_stiff = stiffness > (1 + dt * rate) ** 2
    terminal = (safe_root(stiffness) - 1) * reciprocal(jnp.where(dt > 0, dt, 1.0))
    rate = jnp.where(is_stiff, terminal, rate)
    return (force - rate * u) * reciprocal(1 + dt * rate)
