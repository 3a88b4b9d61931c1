"""A correction to a model that a small network learns."""

from collections.abc import Iterator
from itertools import combinations_with_replacement, pairwise

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxbouss.checks import Requirement, finite, in_precision
from jaxbouss.domain.state import Scalar, State, stacked
from jaxbouss.models.terms import Term, TermOperators

# These numbers give a saved network its meaning. A change to any of them needs a new version of its format.
_LENGTHS = 0.6, 0.25, 0.1  # in depths. They part waves at about kd = 1.7, 4 and 10.
_HEIGHT = 0.05  # depths; that of waves whose features are about 1
_STRENGTH = 0.02  # the change of a wave's speed squared, over g d, that an output as large as its features makes
_FEATURES = 11


class LearnedCorrection(Term):
    """A term that learns what a model lacks. It starts as zero; fit it with `train`.

        v_t = −g ∇ Σ (an output of the network, times the depth, smoothed)

    In each cell the network sees eleven numbers without a unit: the surface over the depth and three bands of it, the
    square of its slope, and the products of three bands of ∇·v. So the term conserves mass and drives no current. It
    leaves still water still, and is the same in a mirror, backwards in time, and in any units. The smoothing reaches
    about a depth, and leaves waves of the grid's own scale alone, so the term is not stiff.

    Args:
        width: the count of neurons in each of two hidden layers.
        seed: for their first weights.
    """

    linear: Float[Array, "lengths lengths"]  # from the bands of the surface straight to the outputs
    layers: list[eqx.nn.Linear]

    def __init__(self, width: int = 16, seed: int = 0) -> None:
        if isinstance(width, bool) or not isinstance(width, int) or not 0 < width <= 1024:
            raise ValueError(f"width must be a whole number from 1 to 1024, got {width!r:.60}")
        sizes, keys = pairwise((_FEATURES, width, width, len(_LENGTHS))), jax.random.split(jax.random.key(seed), 3)
        *hidden, last = (
            eqx.nn.Linear(*size, use_bias=i < 2, key=key) for i, (size, key) in enumerate(zip(sizes, keys, strict=True))
        )
        self.linear, self.layers = jnp.zeros((len(_LENGTHS),) * 2), [*hidden, jax.tree.map(jnp.zeros_like, last)]

    def requirements(self) -> Iterator[Requirement]:
        for weights in jax.tree.leaves(self):
            yield finite(weights), "the weights of a LearnedCorrection hold NaN or infinity"

    def rate(self, ops: TermOperators, t: Scalar, state: State) -> State:
        is_sea, own = ops.still_depth > 0, in_precision(self, state.zeta.dtype)
        depth = jnp.where(is_sea, ops.still_depth, 1.0)
        lengths = [jnp.where(is_sea, each * jnp.sqrt(ops.epsilon) * depth, 0.0) for each in _LENGTHS]
        is_wet = is_sea & (ops.depth + ops.epsilon * state.zeta > 0)
        scale = jnp.where(is_wet, ops.epsilon / (_HEIGHT * depth), 0.0)  # from a height to a feature
        zeta, spreading = jnp.where(is_wet, state.zeta - ops.level, 0.0), ops.div(state.v)

        surfaces = [ops.smoothed(zeta, length) for length in lengths]
        bands = jnp.stack([scale * (zeta - each) for each in surfaces])
        flows = [2 * scale * jnp.sqrt(depth / ops.gravity) * each * ops.smoothed(spreading, each) for each in lengths]
        slopes = [2 * scale * lengths[1] * each for each in stacked(ops.grad(surfaces[1]), zeta)]
        others = [scale * zeta, sum(each**2 for each in slopes)]
        others += [a * b for a, b in combinations_with_replacement(flows, 2)]

        features = jnp.concatenate([bands, jnp.stack(others)]).reshape(_FEATURES, -1)
        outputs = own._network(features) - own._network(jnp.zeros_like(features[:, :1]))
        outputs = (outputs + _times(own.linear, features[: len(bands)])).reshape(bands.shape)
        unit = jnp.where(is_wet, _STRENGTH * _HEIGHT * depth / ops.epsilon, 0.0)  # from an output to a height
        first, *rest = (ops.smoothed(unit * output, length) for output, length in zip(outputs, lengths, strict=True))
        return State(0 * ops.gravity, -ops.gravity * ops.grad(sum(rest, first)))

    def _network(self, features: Float[Array, "features cells"]) -> Float[Array, "lengths cells"]:
        for layer in self.layers:
            features = _times(layer.weight, features)
            features = features if layer.bias is None else jnp.tanh(features + layer.bias[:, None])
        return features


def _times(weights: Array, features: Array) -> Array:
    return jnp.matmul(weights, features, precision="highest")
