"""The model's own linear waves for a wavemaker's signal."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jaxbouss.checks import Requirement
from jaxbouss.domain.ends import OpenEnd
from jaxbouss.domain.grid import Grid
from jaxbouss.domain.signals import Band, Signal, deepest_frequency, highest_frequency
from jaxbouss.domain.state import Scalar
from jaxbouss.models.base import Model
from jaxbouss.schemes.zones.bound import Bound, bound_waves

LOST_VARIANCE = 0.1  # the share of a signal that may go unmade
_LARGEST_BOUND = 0.5  # a second harmonic's amplitude over the first's


class Waves(NamedTuple):
    signal: Signal
    k: Float[Array, " waves"]
    carried: Bool[Array, " waves"]  # whether the model and the grid carry each
    velocity: Float[Array, " waves"]  # u/ζ of each
    bound: Bound | None  # of a regular wave, for each unit of its complex amplitude squared

    @classmethod
    def of(cls, end: OpenEnd, model: Model, depth: Scalar, dx: Scalar, grid: Grid) -> "Waves | None":
        water, (_, curve) = (depth, grid.gravity, grid.epsilon), _dispersion_curve(model, depth, dx, grid)
        band = jax.lax.stop_gradient(Band(highest_frequency(*water, dx), deepest_frequency(*water), 0.999 * curve[-1]))
        if (signal := end.signal(band)) is None:
            return None
        waves = cls.in_depth(signal, model, depth, dx, grid)
        if not end.has_bound_waves:
            return waves
        zeta, u, current = bound_waves(model, waves.k[0] * depth * jnp.sqrt(grid.epsilon))
        height, flow = second_order_units(depth, grid)
        return waves._replace(bound=Bound(height * zeta, flow * u, flow * current))

    @classmethod
    def in_depth(cls, signal: Signal, model: Model, depth: Scalar, dx: Scalar, grid: Grid) -> "Waves":
        """Read k(ω) off the dispersion curve, then let Newton's method polish it, which also gives it derivatives."""
        (table, curve), omega = _dispersion_curve(model, depth, dx, grid), signal.omega.astype(depth.dtype)
        carried, speed = omega < 0.999 * curve[-1], partial(_speed, model, depth, grid)
        wanted = jnp.where(carried, omega, 0.0)
        k = jax.lax.stop_gradient(jnp.interp(wanted, curve, table))
        for _ in range(2):
            frequency, slope = jax.jvp(lambda k: k * speed(k), (k,), (jnp.ones_like(k),))
            k -= (frequency - wanted) / slope
        return cls(signal, k, carried, speed(k) / (depth * model.flux_depth(k * depth * jnp.sqrt(grid.epsilon))), None)

    def requirements(self) -> Iterator[Requirement]:
        yield (
            ~(self.signal.lost > LOST_VARIANCE),
            "the wavemaker's waves are too short: their frequency is above the highest that the "
            "model carries at this depth, or they span under six cells. Use a longer period, more "
            "cells, or a model with better dispersion",
        )
        if self.bound:
            yield (
                jnp.abs(self.bound.zeta) * jnp.sqrt(self.signal.variances()[0]) < _LARGEST_BOUND,
                "the waves' bound second harmonic would be over half their amplitude, where second-order theory "
                "fails. They are too long and high for it, or the model has no dispersion: make them in deeper "
                "water, or leave second_harmonic off",
            )

    def expectations(self) -> Iterator[Requirement]:
        yield (
            ~(self.signal.dropped > LOST_VARIANCE),
            "over a tenth of the variance in the wavemaker's record is in waves with kd above 10, "
            "which are left out. Unless that is noise, check the unit of its times",
        )


def second_order_units(depth: Scalar, grid: Grid) -> tuple[Scalar, Scalar]:
    """Return the factors that turn a bound wave's ζ and u into the run's own units."""
    return grid.epsilon / depth, grid.epsilon * jnp.sqrt(grid.gravity / depth**3)


def _speed(model: Model, depth: Scalar, grid: Grid, k: Array) -> Array:
    return jnp.sqrt(grid.gravity * depth * model.speed_squared(k * (depth * jnp.sqrt(grid.epsilon)), 0.0))


def _dispersion_curve(model: Model, depth: Scalar, dx: Scalar, grid: Grid) -> tuple[Array, Array]:
    """Return a table of the wavenumbers that may be made, and the rising part of their frequencies."""
    shortest = jnp.minimum(jnp.pi / (3 * dx), 20 / (depth * jnp.sqrt(grid.epsilon)))
    table = shortest * jnp.linspace(0, 1, 1024, dtype=depth.dtype)
    return table, jax.lax.cummax(jax.lax.stop_gradient(table * _speed(model, depth, grid, table)))
