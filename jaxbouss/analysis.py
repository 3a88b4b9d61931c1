"""What flume users measure on gauge records and on a run.

Records have time on their first axis, as `solution.gauges` does.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxbouss.checks import Number, concrete, finite, insist, positive
from jaxbouss.domain.base import Domain
from jaxbouss.domain.grid import SCALAR, VECTOR, grid_of
from jaxbouss.operators.smooth import safe_root
from jaxbouss.operators.stencils import first_difference, to_nodes
from jaxbouss.solver.solution import Solution

__all__ = ["asymmetry", "energy", "harmonic_amplitudes", "mass", "significant_height", "skewness", "spectrum"]


def harmonic_amplitudes(t: Number, zeta: Number, period: Number, count: int = 4) -> Float[Array, "count ..."]:
    """The amplitudes at 1, 2, … `count` times the frequency 1/period, by least squares.

    The times may be uneven, and need not span whole periods.
    """
    t, zeta = _record(t, zeta)
    insist([(positive(period), "period must be positive")])
    insist([(jnp.ptp(t) > 0.9 * period, "the record must span at least one period")])
    enough = 2 * count * jnp.ptp(t) < period * (len(t) - 1)
    insist([(enough, f"{count} harmonics need more than {2 * count} samples in a period")])
    phase = 2 * jnp.pi * jnp.outer(t - t[0], jnp.arange(1.0, count + 1)) / period
    design = jnp.hstack([jnp.cos(phase), jnp.sin(phase), jnp.ones((len(t), 1))])
    fit = jnp.linalg.solve(design.T @ design, design.T @ zeta.reshape(len(t), -1))
    return safe_root(fit[:count] ** 2 + fit[count:-1] ** 2).reshape(count, *zeta.shape[1:])


def spectrum(t: Number, zeta: Number, segments: int = 8) -> tuple[Array, Array]:
    """Frequencies (not angular), and the one-sided variance density, by Welch's method.

    It averages Hann windows that overlap by half and are 1/`segments` of the record long. A last
    sample that follows too soon, as a run's t1 may, is left out.
    """
    if (known := concrete(t)) is not None and known.ndim == 1 and len(known) == len(zeta) > 2:
        before, last = np.diff(known[-3:])
        t, zeta = (t[:-1], zeta[:-1]) if 0 < last < 0.95 * before else (t, zeta)
    t, zeta = _record(t, zeta)
    interval = (t[-1] - t[0]) / (len(t) - 1)
    even = jnp.abs(jnp.diff(t) - interval) < 0.05 * interval
    insist([(even, "a spectrum needs evenly spaced, increasing times; interpolate the record first")])
    if segments < 1 or (length := len(t) // segments) < 4:
        raise ValueError(f"{len(t)} samples cannot be cut into {segments} segments of at least 4")
    window = np.sin(np.pi * np.arange(length) / length) ** 2
    starts = np.arange(0, len(t) - length + 1, length // 2)
    pieces = jnp.moveaxis(zeta - zeta.mean(0, keepdims=True), 0, -1)[..., starts[:, None] + np.arange(length)]
    modes = jnp.fft.rfft(pieces * jnp.broadcast_to(window, pieces.shape))
    power = jnp.moveaxis((modes.real**2 + modes.imag**2).mean(-2), -1, 0) * interval / np.sum(window**2)
    return np.fft.rfftfreq(length) / interval, power.at[1 : (length + 1) // 2].multiply(2.0)


def significant_height(zeta: Number) -> Array:
    """H_m0: four standard deviations of the elevation."""
    insist([(finite(jnp.asarray(zeta)), "the record holds NaN or infinity")])
    return 4 * safe_root(jnp.var(jnp.asarray(zeta, float), axis=0))


def skewness(zeta: Number) -> Array:
    """The third moment over the cube of the standard deviation: positive for peaked crests, and 0 at rest."""
    insist([(finite(jnp.asarray(zeta)), "the record holds NaN or infinity")])
    deviation = jnp.asarray(zeta, float) - jnp.mean(jnp.asarray(zeta, float), axis=0, keepdims=True)
    std = safe_root(jnp.mean(deviation**2, axis=0, keepdims=True))
    moving = std > jnp.finfo(std.dtype).tiny ** 0.25
    return jnp.mean(jnp.where(moving, deviation / jnp.where(moving, std, 1.0), 0.0) ** 3, axis=0)


def asymmetry(zeta: Number) -> Array:
    """The skewness of the Hilbert transform of an evenly sampled record: negative for waves with steep fronts."""
    zeta = jnp.asarray(zeta, float)
    modes = jnp.fft.rfft(zeta - jnp.mean(zeta, axis=0, keepdims=True), axis=0)
    return skewness(jnp.fft.irfft(-1j * modes.at[(len(zeta) + 1) // 2 :].set(0), len(zeta), axis=0))


def mass(solution: Solution) -> Float[Array, " frames"]:
    """∫ ζ at each saved time: the volume above still level, which in a flume is per unit width."""
    flume: Domain = solution.flume
    above = solution.zeta - jnp.broadcast_to(flume.over_bed(flume.level), solution.zeta.shape)
    return above.sum(axis=tuple(range(-len(flume.spans), 0))) * math.prod(span.dx for span in flume.spans)


def energy(solution: Solution, vertical: bool = True) -> Float[Array, " frames"]:
    """Potential and kinetic energy at each saved time, per unit density, and in a flume per unit width.

    The kinetic part is that of a flow whose vertical velocity is linear in height. This is the
    invariant of `SerreGreenNaghdi()`, and the other dispersive models keep it to the order of their
    accuracy. Without the `vertical` motion it is the invariant of smooth `ShallowWater` flow.
    """
    flume: Domain = solution.flume
    grid = grid_of(flume, solution.zeta.dtype)
    g, eps, axes = grid.gravity, grid.epsilon, grid.axes

    def at_centres(averages: Array, normal: int | None = None) -> Array:
        # At the water's edge the conversion would overshoot.
        for i, axis in enumerate(() if flume.shoreline else axes):
            averages = to_nodes(axis, averages, VECTOR if i == normal else SCALAR)
        return averages

    d = jnp.broadcast_to(grid.depth, grid.shape)
    d = d if flume.shoreline else jnp.maximum(at_centres(d), d / 2)
    land = jnp.maximum(-d, 0.0) / eps  # the surface of the water at rest

    def total(zeta: Array, v: Array) -> Array:
        zeta = at_centres(grid.widen(zeta, "edge"))
        flows = [at_centres(u, i) for i, u in enumerate(grid.components(grid.widen(v, "edge")))]
        h, pairs = d + eps * zeta, list(zip(axes, flows, strict=True))
        at_bed = sum(u * first_difference(axis, d, SCALAR) / axis.dx for axis, u in pairs)
        rise = h * sum(first_difference(axis, u, VECTOR) / axis.dx for axis, u in pairs)
        upwards = eps * (at_bed**2 + at_bed * rise + rise**2 / 3) if vertical else 0.0
        density = g * (zeta**2 - land**2) + h * (sum(u**2 for u in flows) + upwards)
        return jnp.sum(grid.crop(density)) * math.prod(axis.dx for axis in axes) / 2

    return jax.vmap(total)(solution.zeta - flume.level, solution.v)


def _record(t: Number, zeta: Number) -> tuple[Array, Array]:
    if (known := concrete(t)) is not None and known.ndim == 1 and known.size:
        t = known - known[0]  # before float32 can round a late clock
    t, zeta = jnp.asarray(t, float), jnp.asarray(zeta, float)
    if t.ndim != 1 or zeta.shape[:1] != t.shape or len(t) < 2:
        raise ValueError(f"zeta's first axis must be time, of 2 or more; t has shape {t.shape} and zeta {zeta.shape}")
    insist([(finite(t), "the times hold NaN or infinity"), (finite(zeta), "the record holds NaN or infinity")])
    return t, zeta
