"""The things that `invert` can find. Each is a few numbers, and a rule for where they go in a set-up."""

import abc
from dataclasses import dataclass, fields
from typing import ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbouss.checks import Number
from jaxbouss.domain.flume import Flume
from jaxbouss.domain.span import Span
from jaxbouss.domain.state import State, cell_averages
from jaxbouss.models.base import Model
from jaxbouss.models.friction import Friction
from jaxbouss.reporting import position

_MOST_KNOTS = 500


class Setup(NamedTuple):
    model: Model
    flume: Flume
    state: State
    friction: tuple[Friction, ...]
    clock_offset: Number = 0.0


def _wet(setup: Setup) -> Number:
    """1 where the first guess has water, and 0 on dry land, which no unknown floods."""
    return 1.0 * setup.flume.wet(setup.state.zeta) if setup.flume.shoreline else 1.0


class Unknown(abc.ABC):
    """The optimiser sees free numbers z, of order one and zero at the first guess."""

    last: ClassVar[bool] = False  # whether to apply it after the others, which take their scale from the flume

    @abc.abstractmethod
    def size(self, setup: Setup) -> int:
        """How many numbers it takes. It raises if it does not fit the set-up."""

    @abc.abstractmethod
    def apply(self, z: Array, setup: Setup) -> tuple[Setup, dict[str, Array]]:
        """The set-up with these numbers in it, and the quantities to report, by name."""

    def origins(self) -> dict[str, float]:
        """What to add to reported quantities, in float64, by name."""
        return {}

    def roughness(self, setup: Setup) -> np.ndarray | None:
        """The matrix L of a smoothness prior |Lz|², if it has one."""
        return None


@dataclass(frozen=True)
class Alpha(Unknown):
    """The model's α, which stays above 1. The first guess is the model's own, or 1.02 if that is more."""

    least_guess: ClassVar[float] = 1.02  # Nearer the bound, the map from z is too flat to start on.

    def size(self, setup: Setup) -> int:
        if not hasattr(setup.model, "alpha"):
            raise ValueError(f"{type(setup.model).__name__} has no alpha to find")
        return 1

    def apply(self, z: Array, setup: Setup) -> tuple[Setup, dict[str, Array]]:
        excess = (jnp.maximum(vars(setup.model)["alpha"], self.least_guess) - 1) / 0.01
        alpha = 1 + 0.01 * jax.nn.softplus(excess + jnp.log(-jnp.expm1(-excess)) + 5 * z[0])
        return setup._replace(model=eqx.tree_at(lambda m: m.alpha, setup.model, alpha)), {"alpha": alpha}


@dataclass(frozen=True)
class FrictionStrength(Unknown):
    """The viscosity, coefficient or n of each friction term, starting from the value that it has."""

    def size(self, setup: Setup) -> int:
        if not setup.friction or any(jax.tree.leaves(term)[0] <= 0 for term in setup.friction):
            raise ValueError("to find the friction, pass a friction term whose positive strength is the first guess")
        return len(setup.friction)

    def apply(self, z: Array, setup: Setup) -> tuple[Setup, dict[str, Array]]:
        terms, found = [], {}
        for term, logarithm in zip(setup.friction, z, strict=True):
            name = fields(term)[0].name
            found[name] = getattr(term, name) * jnp.exp(logarithm)
            terms.append(eqx.tree_at(lambda term, name=name: getattr(term, name), term, found[name]))
        return setup._replace(friction=tuple(terms)), found


@dataclass(frozen=True)
class ClockOffset(Unknown):
    """A time to add to all gauge records. Samples that it moves outside the run meet the run's ends."""

    def size(self, setup: Setup) -> int:
        return 1

    def apply(self, z: Array, setup: Setup) -> tuple[Setup, dict[str, Array]]:
        flume = setup.flume
        offset = 3 * z[0] * jnp.sqrt(flume.epsilon * flume.typical_depth / flume.gravity)
        return setup._replace(clock_offset=offset), {"clock_offset": offset}


@dataclass(frozen=True)
class Heap(Unknown):
    """height · exp(−((x − position)/width)²), added to the initial surface. Give first guesses."""

    height: float
    width: float
    position: float

    def size(self, setup: Setup) -> int:
        if not (0 < abs(self.height) < np.inf and 0 < self.width < np.inf):
            raise ValueError("a heap's first guess needs a finite height other than 0, and a positive width")
        if not setup.flume.x[0] <= self.position <= setup.flume.x[1]:
            raise ValueError(f"the heap's first guess, at x = {position(self.position)}, is outside the flume")
        return 3

    def origins(self) -> dict[str, float]:
        return {"position": self.position}

    def apply(self, z: Array, setup: Setup) -> tuple[Setup, dict[str, Array]]:
        flume = setup.flume
        height, width = self.height * (1 + z[0]), self.width * jnp.exp(z[1] / 2)
        shift, local = 2 * self.width * z[2], flume.x[0] - self.position
        span = Span(local, flume.x[1] - self.position, flume.cells)
        heap = cell_averages("heap", lambda x: jnp.exp(-(((x - shift) / width) ** 2)), span)
        zeta = setup.state.zeta + _wet(setup) * height * heap
        found = {"height": height, "width": width, "position": shift, "zeta": zeta}
        return setup._replace(state=setup.state._replace(zeta=zeta)), found


@dataclass(frozen=True)
class _Profile(Unknown):
    """A cubic spline on `region`, cut into `knots` equal intervals: by default half a depth long, up to 40.

    It fades out towards the region's ends, except where these are the flume's.
    """

    region: tuple[float, float]
    knots: int | None = None

    _scale: ClassVar[float] = 0.1  # depths per unit of z

    def size(self, setup: Setup) -> int:
        return len(self._layout(setup.flume)[0])

    def roughness(self, setup: Setup) -> np.ndarray:
        centres, _, fades = self._layout(setup.flume)
        identity = np.eye(len(centres))
        # Slopes count a little too, or a straight line through a free end would cost nothing.
        padded = np.pad(identity, ((2 * fades[0], 2 * fades[1]), (0, 0)))
        return np.vstack([np.diff(padded, 2, axis=0), 0.3 * np.diff(padded, axis=0), 0.03 * identity])

    def _shape(self, z: Array, flume: Flume) -> Array:
        """The spline's cell averages, in depths."""
        centres, spacing, _ = self._layout(flume)

        def basis(centre: float) -> np.ndarray:
            def bump(x: np.ndarray) -> np.ndarray:
                s = np.abs(x - centre) / spacing
                return (np.maximum(2 - s, 0) ** 3 - 4 * np.maximum(1 - s, 0) ** 3) / 6

            return cell_averages("spline", bump, *flume.spans)

        return self._scale * jnp.matmul(z, np.stack([basis(centre) for centre in centres]), precision="highest")

    def _layout(self, flume: Flume) -> tuple[np.ndarray, float, tuple[bool, bool]]:
        """The B-splines' centres and spacing, and whether each end fades out."""
        (start, stop), name = self.region, type(self).__name__
        if not flume.x[0] <= start < stop <= flume.x[1]:
            raise ValueError(f"the region {self.region} of {name} must be an interval within the flume {flume.x}")
        most = min(_MOST_KNOTS, int((stop - start) / flume.dx))
        knots = self.knots
        if knots is None:
            wanted = (stop - start) / (0.5 * self._depth(flume) * flume.epsilon**0.5)
            knots = int(np.clip(min(wanted, most / 1.5), 6, 40))
        if not 4 <= knots <= most:
            raise ValueError(f"{name} needs 4 to {_MOST_KNOTS} knots, a cell or more apart; {most} fit, not {knots}")
        fades = flume.periodic or start > flume.x[0], flume.periodic or stop < flume.x[1]
        index = np.arange(2 if fades[0] else -1, knots - 1 if fades[1] else knots + 2)
        return start + (stop - start) * index / knots, (stop - start) / knots, fades

    def _depth(self, flume: Flume) -> float:
        return float(flume.typical_depth)


class Surface(_Profile):
    """A free-form addition to the initial ζ on `region`. `knots` sets its resolution."""

    def apply(self, z: Array, setup: Setup) -> tuple[Setup, dict[str, Array]]:
        flume = setup.flume
        zeta = setup.state.zeta + _wet(setup) * self._shape(z, flume) * self._depth(flume) / flume.epsilon
        return setup._replace(state=setup.state._replace(zeta=zeta)), {"zeta": zeta}


class Velocity(_Profile):
    """A free-form addition to the initial v on `region`. `knots` sets its resolution."""

    def apply(self, z: Array, setup: Setup) -> tuple[Setup, dict[str, Array]]:
        flume = setup.flume
        v = setup.state.v + self._shape(z, flume) * (flume.gravity * self._depth(flume)) ** 0.5 / flume.epsilon
        return setup._replace(state=setup.state._replace(v=v)), {"v": v}


class Bed(_Profile):
    """A free-form change of the depth on `region`, which keeps water and land apart. `knots` sets its resolution."""

    last: ClassVar[bool] = True

    def apply(self, z: Array, setup: Setup) -> tuple[Setup, dict[str, Array]]:
        depth = setup.flume.depth + jnp.maximum(setup.flume.still_depth, 0.0) * jnp.expm1(-self._shape(z, setup.flume))
        return setup._replace(flume=eqx.tree_at(lambda flume: flume.depth, setup.flume, depth)), {"depth": depth}
