"""The things that `invert` can find. Each is a few numbers, and a rule for where they go in a set-up."""

import abc
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxbouss.checks import Number
from jaxbouss.domain.base import Domain
from jaxbouss.domain.span import Span, Window
from jaxbouss.domain.state import cell_averages
from jaxbouss.models.base import Model
from jaxbouss.models.friction import Friction
from jaxbouss.models.mixing import Smagorinsky
from jaxbouss.reporting import place

if TYPE_CHECKING:
    from jaxbouss.inversion.linear.arrangements import Arrangement

VAGUE = 0.03  # the firmness of a free number that has no prior of its own; it only keeps the Hessian regular


class Setup(NamedTuple):
    model: Model
    domain: Domain
    state: Any  # a `State`, or a run's `final`
    friction: tuple[Friction, ...]
    clock_offset: Number = 0.0
    options: Mapping[str, Any] = {}  # further keywords for `solve`, which unknowns have set

    def raised_by(self, height: Number) -> "Setup":
        """With this added to the surface. Dry land stays dry, and a trough can lay the bed bare."""
        wet = 1.0 * self.domain.wet(self.state.zeta) if self.domain.shoreline else 1.0
        return self._replace(state=self.state._replace(zeta=self.domain.over_bed(self.state.zeta + wet * height)))

    @property
    def surface(self) -> Array:
        """The initial surface, as it is reported. Land that is a wall has no part in a run, and gets still level."""
        domain, zeta = self.domain, self.state.zeta
        return (
            jnp.where(domain.still_depth > 0, zeta, domain.level) if domain.has_land and not domain.shoreline else zeta
        )


Applied = tuple[Setup, dict[str, Array]]


class Unknown(abc.ABC):
    """The optimiser sees free numbers z, of order one and zero at the first guess."""

    turn: ClassVar[int] = 0  # Those with a lower one are applied first.

    @abc.abstractmethod
    def size(self, first: Setup) -> int:
        """How many numbers it takes. It raises if it does not fit the set-up."""

    @abc.abstractmethod
    def apply(self, z: Array, setup: Setup, first: Setup) -> Applied:
        """The set-up with these numbers in it, and the quantities to report, by name. `first` is never traced."""

    def guessed(self, given: Setup) -> Setup:
        """The set-up from which all unknowns take their scales."""
        return given

    def origins(self) -> dict[str, Any]:
        """What to add to reported quantities, in float64, by name."""
        return {}

    def own_names(self) -> Sequence[str]:
        """Those of reported quantities that a user has named."""
        return ()

    def firmness(self, first: Setup) -> np.ndarray:
        """One over the prior's standard deviation, for each number by itself."""
        return np.full(self.size(first), VAGUE)

    def roughness(self, first: Setup) -> Any:
        """The sparse matrix L of a smoothness prior |Lz|², if it has one."""
        return None


class Shapes(NamedTuple):
    """What each number of a `LinearUnknown` adds to a run."""

    cells: Any  # a matrix, which may be sparse, with a row for each shape and a column for each cell of a window
    # If the shapes lift the bed and not the initial surface, these are arrays (windows of time, shapes).
    start: np.ndarray | None = None
    rise: np.ndarray | None = None


class LinearUnknown(Unknown):
    """An unknown that is a sum of fixed shapes, so that a linear run's records are linear in their amounts."""

    name: ClassVar[str]  # of the quantity that it reports
    is_positive: ClassVar[bool] = False  # whether no amount can be negative

    @abc.abstractmethod
    def window(self, first: Setup) -> Window:
        """The cells that the shapes cover."""

    @abc.abstractmethod
    def shapes(self, first: Setup, window: Window) -> Shapes: ...

    @abc.abstractmethod
    def arrangement(self, first: Setup) -> "Arrangement":
        """Where the shapes lie, from which the prior's correlation follows."""

    @abc.abstractmethod
    def unit(self, first: Setup) -> float:
        """The height or the slip that an amount of 1 stands for."""

    @abc.abstractmethod
    def spread_out(self, values: np.ndarray, first: Setup) -> np.ndarray:
        """Average a value for each amount, so that it takes the form of the reported quantity."""

    def numbers(self, amounts: np.ndarray) -> np.ndarray:
        """The free numbers z that give these amounts."""
        return amounts


@dataclass(frozen=True)
class Alpha(Unknown):
    """The model's α, which stays above 1. The first guess is the model's own, or 1.02 if that is more."""

    least_guess: ClassVar[float] = 1.02  # Nearer the bound, the map from z is too flat to start on.

    def size(self, first: Setup) -> int:
        if not hasattr(first.model, "alpha"):
            raise ValueError(f"{type(first.model).__name__} has no alpha to find")
        return 1

    def apply(self, z: Array, setup: Setup, first: Setup) -> Applied:
        excess = (jnp.maximum(vars(setup.model)["alpha"], self.least_guess) - 1) / 0.01
        alpha = 1 + 0.01 * jax.nn.softplus(excess + jnp.log(-jnp.expm1(-excess)) + 5 * z[0])
        return setup._replace(model=eqx.tree_at(lambda m: m.alpha, setup.model, alpha)), {"alpha": alpha}


@dataclass(frozen=True)
class FrictionStrength(Unknown):
    """The viscosity, coefficient or n of each friction term, starting from the value that it has.

    A map is scaled as a whole, and its mean is reported.
    """

    def size(self, first: Setup) -> int:
        terms, _ = _laws_and_mixing(first)
        if not terms or any(np.max(jax.tree.leaves(term)[0]) <= 0 for term in terms):
            raise ValueError("to find the friction, pass a friction term whose positive strength is the first guess")
        return len(terms)

    def apply(self, z: Array, setup: Setup, first: Setup) -> Applied:
        terms, found, (laws, mixing) = [], {}, _laws_and_mixing(setup)
        for term, logarithm in zip(laws, z, strict=True):
            name = fields(term)[0].name
            strength = getattr(term, name) * jnp.exp(logarithm)
            found[name] = jnp.mean(strength)
            terms.append(eqx.tree_at(lambda term, name=name: getattr(term, name), term, strength))
        return setup._replace(friction=(*terms, *mixing)), found


def _laws_and_mixing(setup: Setup) -> tuple[list[Friction], list[Friction]]:
    mixing: list[Friction] = [term for term in setup.friction if isinstance(term, Smagorinsky)]
    return [term for term in setup.friction if not isinstance(term, Smagorinsky)], mixing


@dataclass(frozen=True)
class ClockOffset(Unknown):
    """A time to add to all gauge records. Samples that it moves outside the run meet the run's ends.

    It is negative for a source that takes its time, and is fitted as a sudden one.
    """

    def size(self, first: Setup) -> int:
        return 1

    def unit(self, first: Setup) -> float:
        """The time in which a long wave travels three depths; on an ocean, about a minute."""
        domain = first.domain
        return 3 * float(domain.epsilon * domain.typical_depth / domain.gravity) ** 0.5

    def apply(self, z: Array, setup: Setup, first: Setup) -> Applied:
        offset = z[0] * self.unit(first)
        return setup._replace(clock_offset=offset), {"clock_offset": offset}


@dataclass(frozen=True)
class Heap(Unknown):
    """height · exp(−(r/width)²) at a distance r from `position`, added to the initial surface. Give first guesses.

    In a basin the position is a pair (x, y). On an ocean that is in degrees, and the width in metres.
    """

    height: float
    width: float
    position: float | Sequence[float]

    def size(self, first: Setup) -> int:
        domain, at = first.domain, np.ravel(self.position)
        if not (0 < abs(self.height) < np.inf and 0 < self.width < np.inf):
            raise ValueError("a heap's first guess needs a finite height other than 0, and a positive width")
        if len(at) != len(domain.spans):
            raise ValueError("a heap's position is one number in a flume, and a pair (x, y) in a basin")
        if not all(span.low <= each <= span.high for each, span in zip(self._at(domain), domain.spans, strict=True)):
            raise ValueError(f"the heap's first guess, at {place(*at)}, is outside the {domain.noun}")
        if domain.spherical and self.width < domain.spans[1].cell_length / 10:
            raise ValueError(f"a heap's width is in metres, and {self.width:g} m is a small part of a cell")
        return 2 + len(at)

    def origins(self) -> dict[str, Any]:
        return {"position": np.squeeze(self.position)}

    def apply(self, z: Array, setup: Setup, first: Setup) -> Applied:
        height, width, point = self.height * (1 + z[0]), self.width * jnp.exp(z[1] / 2), self._at(first.domain)
        units = np.array(first.domain.unit_lengths(point))
        shifts = 2 * self.width * z[2:] / units

        def along(span: Span, at: float, shift: Array, width: Array) -> Array:
            local = Span(span.low - float(at), span.high - float(at), span.cells)
            return cell_averages("heap", lambda x: jnp.exp(-(((x - shift) / width) ** 2)), local)

        x, *y = map(along, first.domain.spans, point, shifts, width / units)
        setup = setup.raised_by(height * (jnp.outer(y[0], x) if y else x))
        return setup, {"height": height, "width": width, "position": shifts.squeeze(), "zeta": setup.surface}

    def _at(self, domain: Domain) -> list[float]:
        x, *y = np.ravel(self.position)
        return [domain.own_x(x), *y]
