"""Friction, as a term in the equation for v."""

import abc
from collections.abc import Iterator
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array

from jaxbouss.checks import Checked, Number, Requirement, finite, real
from jaxbouss.models.base import Model
from jaxbouss.operators.base import Calculus, Field, Operator, Operators


class Friction(Checked):
    varying_bed: ClassVar[bool] = True

    def prepare(self, ops: Any, model: Model) -> Any:
        """The operators that do not change during a run, as a PyTree."""
        return ()

    @abc.abstractmethod
    def acceleration(self, ops: Operators, prepared: Any, zeta: Field, v: Field) -> Field: ...


class BedFriction(Friction):
    """A turbulent law, v_t = −resistance(h) · |v| v."""

    @abc.abstractmethod
    def resistance(self, ops: Calculus, h: Field) -> Field: ...

    def acceleration(self, ops: Operators, prepared: Any, zeta: Field, v: Field) -> Field:
        _, d, eps = ops.constants
        return -self.resistance(ops, d + eps * zeta) * abs(v) * v


class QuadraticFriction(BedFriction):
    """Turbulent bed friction, v_t = −coefficient · |v| v / h. Typical coefficients are 0.001 to 0.01."""

    coefficient: Number = eqx.field(converter=real)

    def requirements(self) -> Iterator[Requirement]:
        yield (self.coefficient >= 0) & finite(self.coefficient), "the friction coefficient must be 0 or more"

    def resistance(self, ops: Calculus, h: Field) -> Field:
        return self.coefficient * ops.grid.epsilon**0.5 / h


class ManningFriction(BedFriction):
    """Manning's law, v_t = −g n² |v| v / h^(4/3). In SI units n is 0.01 for glass, and about 0.025 for a coast."""

    n: Number = eqx.field(converter=real)

    def requirements(self) -> Iterator[Requirement]:
        yield (self.n >= 0) & finite(self.n), "Manning's n must be 0 or more"

    def resistance(self, ops: Calculus, h: Field) -> Field:
        g, _, eps = ops.constants
        return g * self.n**2 * eps**0.5 * h ** (-4 / 3)


class LaminarFriction(Friction):
    """The viscous boundary layers on the bed and the side walls of a flat laboratory flume.

    A small wave of frequency ω decays at the rate γ = sqrt(viscosity · ω/2) (k/sinh 2kd + 1/width),
    and its frequency falls by the same γ. The default is water at 20 °C, in SI units, and no walls.
    """

    viscosity: Number = eqx.field(default=1e-6, converter=real)
    width: Number = eqx.field(default=float("inf"), converter=real)

    varying_bed: ClassVar[bool] = False

    def requirements(self) -> Iterator[Requirement]:
        yield (self.viscosity >= 0) & finite(self.viscosity), "viscosity must be 0 or more"
        yield self.width > 0, "the flume's width must be positive"

    def prepare(self, ops: Operators, model: Model) -> tuple[Operator, Operator]:
        g, d, eps = ops.constants

        def rates(k: Array) -> tuple[Array, Array]:
            """γ/k and ω/k, in the flume's own scaling."""
            safe = jnp.where(k == 0, k[1], k)
            kd = eps**0.5 * safe * d
            speed = jnp.sqrt(g * d * model.speed_squared(kd, 0.0))
            bed = 2 * kd / d * jnp.exp(-2 * kd) / -jnp.expm1(-4 * kd)
            gamma = self.viscosity**0.5 * jnp.sqrt(speed * kd / (2 * d * eps)) * (bed + 1 / self.width)
            return jnp.where(k == 0, 0.0, gamma / safe), speed

        def lag(k: Array) -> Array:
            decay, speed = rates(k)
            return 2 * decay * (speed - decay) / d

        # These two terms put the linear system's eigenvalues at exactly −γ ± i (ω − γ).
        return ops.multiplier(lambda k: 2 * k * rates(k)[0]), ops.multiplier(lag)

    def acceleration(self, ops: Operators, prepared: tuple[Operator, Operator], zeta: Field, v: Field) -> Field:
        damp, lag = prepared
        return lag(ops.grad(zeta)) - damp(v)
