"""The banded solve for GPUs: parallel cyclic reduction, in log N passes over all cells at once.

Pairing the cells makes the matrix with rows (1, −16, 30 + qᵢ, −16, 1) block-tridiagonal. Each pass
eliminates every pair's two neighbours, which doubles the distance to the next ones. On an endless
repetition of the ring that works for any cell count, and the coupling dies off exponentially.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxbouss.domain.grid import VECTOR, Parity
from jaxbouss.domain.state import Cells
from jaxbouss.meshes import varying

Blocks = Float[Array, "pairs 2 _"]
_EXTRA_PASSES = 8  # reach 500 flume lengths, in case the flume is shorter than it is deep


def solve(q: Cells, rhs: Cells, periodic: bool, parity: Parity = VECTOR) -> Cells:
    pairs = len(q)  # Two periods, or the flume and its mirror image, always make whole pairs.
    q = jnp.concatenate([q, q if periodic else q[::-1]]).reshape(pairs, 2, 1)
    rhs = jnp.concatenate([rhs, rhs if periodic else parity * rhs[::-1]]).reshape(pairs, 2, 1)

    def everywhere(block: list[list[int]]) -> Blocks:
        return jnp.broadcast_to(jnp.array(block, q.dtype), (pairs, 2, 2))

    def eliminate(_: int, system: tuple[Array, ...]) -> tuple[Array, ...]:
        distance, lower, own, upper, rhs = system
        row = _times(_inverse(own), jnp.concatenate([lower, upper, rhs], axis=2))
        left = _times(lower, jnp.roll(row, distance, axis=0))
        right = _times(upper, jnp.roll(row, -distance, axis=0))
        own = own - left[..., 2:4] - right[..., :2]
        return (2 * distance % pairs, -left[..., :2], own, -right[..., 2:4], rhs - left[..., 4:] - right[..., 4:])

    own = everywhere([[30, -16], [-16, 30]]) + q * everywhere([[1, 0], [0, 1]])
    system = jnp.array(1), everywhere([[1, -16], [0, 1]]), own, everywhere([[1, 0], [-16, 1]]), rhs
    _, _, own, _, rhs = lax.fori_loop(0, pairs.bit_length() + _EXTRA_PASSES, eliminate, varying(system))
    return _times(_inverse(own), rhs).ravel()[:pairs]


def _times(a: Blocks, b: Blocks) -> Blocks:
    return a[:, :, :1] * b[:, :1] + a[:, :, 1:] * b[:, 1:]


def _inverse(m: Blocks) -> Blocks:
    a, b, c, d = m.reshape(-1, 4).T
    return (jnp.stack([d, -b, -c, a], axis=1) / (a * d - b * c)[:, None]).reshape(-1, 2, 2)
