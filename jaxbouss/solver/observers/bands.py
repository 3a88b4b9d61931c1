"""The variance of the surface in bands of frequency, from filters that run in every cell.

Each edge between two bands is a Butterworth filter. Its low and its high part share one state, and their variances add
up to that of the input. The high part goes on to the next edge. The states follow the trapezoidal rule, which takes any
step and changes no wave's height.
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxbouss.domain.state import Cells, Scalar
from jaxbouss.operators.smooth import safe_root

_ORDER = 8  # A wave of twice an edge's frequency then leaves 0.4 % of its height below that edge.
_ALL_POLES = np.exp(1j * np.pi * (2 * np.arange(_ORDER) + _ORDER + 1) / (2 * _ORDER))
_POLES = _ALL_POLES[: _ORDER // 2]  # The others are their conjugates.
# The weights of the states in the low part and in the high part, by partial fractions.
_LOW = np.array([2 / np.prod(pole - np.delete(_ALL_POLES, i)) for i, pole in enumerate(_POLES)])
_HIGH = _LOW * _POLES**_ORDER


class Bands(NamedTuple):
    states: Float[Array, "edges*order *cells"]  # the real and the imaginary part for each pole of each edge
    sums: Float[Array, "bands *cells"]  # the integral of each band's surface
    squares: Float[Array, "bands *cells"]  # and that of its square

    @classmethod
    def empty(cls, edges: int, zeros: Cells) -> "Bands":
        return cls(*(jnp.stack([zeros] * count) for count in (edges * _ORDER, edges + 1, edges + 1)))

    def after(self, edges: Float[Array, " edges"], first: Cells, last: Cells, dt: Scalar, weight: Scalar) -> Self:
        """Follow the surface from `first` to `last` in dt, and count the first with this weight."""
        states, parts = [], []
        for i, edge in enumerate(edges):
            old = [self.states[_ORDER * i + j] for j in range(_ORDER)]
            new = _stepped(old, (first + last) / 2, 2 * jnp.pi * edge * dt)
            states += new
            parts.append(_weighted(_LOW, old))
            first, last = first + _weighted(_HIGH, old), last + _weighted(_HIGH, new)
        parts = jnp.stack([*parts, first])
        return self._replace(
            states=jnp.stack(states), sums=self.sums + weight * parts, squares=self.squares + weight * parts**2
        )

    def heights(self, weight: Scalar) -> Float[Array, "bands *cells"]:
        return 4 * safe_root(self.squares / weight - (self.sums / weight) ** 2)


def _stepped(states: list[Cells], surface: Cells, angle: Scalar) -> list[Cells]:
    """Step q' = pole · q + surface, in a time that is counted in radians of the edge's frequency."""
    stepped = []
    for pole, real, imaginary in zip(map(complex, _POLES), states[::2], states[1::2], strict=True):
        gain = angle / (1 - pole * angle / 2)
        turn = 1 + pole * gain
        stepped.append(turn.real * real - turn.imag * imaginary + gain.real * surface)
        stepped.append(turn.real * imaginary + turn.imag * real + gain.imag * surface)
    return stepped


def _weighted(weights: np.ndarray, states: list[Cells]) -> Cells:
    """Return the real part of the sum of complex weights times the states."""
    factors = (float(part) for weight in weights for part in (weight.real, -weight.imag))
    first, *others = (factor * state for factor, state in zip(factors, states, strict=True))
    return sum(others, first)
