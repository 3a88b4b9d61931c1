"""A user's own parametrisation as an unknown."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Array

from jaxbouss.checks import Number, insist_scalar, real
from jaxbouss.inversion.quantities import RESERVED, variable_name
from jaxbouss.inversion.unknowns import VAGUE, Applied, Setup, Unknown
from jaxbouss.solver.pairing import listed

_PARTS = ("model", "flume", "state", "friction", "terms", "source", "breaking", "motion")


@dataclass(frozen=True)
class Parameter:
    """A number or an array to find, from a first `guess`. Each of its numbers stays between `low` and `high`.

    With `std`, the prior of each is a Gaussian about its guess. Without, it has next to none: one that is thirty times
    as wide as its range or, if that is open, as the largest guess, or as 1 for a guess of 0.
    """

    guess: Any
    _: KW_ONLY
    low: float = -np.inf
    high: float = np.inf
    std: float | None = None

    def __post_init__(self) -> None:
        insist_scalar(**{name: real(each) for name, each in vars(self).items() if each is not None and name != "guess"})
        guess = np.asarray(real(self.guess))
        if not (guess.size and np.all((self.low < guess) & (guess < self.high))):
            raise ValueError(f"the guess {self.guess} must lie strictly between the bounds {self.low} and {self.high}")
        if self.std is not None and not 0 < self.std < np.inf:
            raise ValueError(f"a parameter's std must be positive, got {self.std}")

    def change(self, z: Number) -> Number:
        """From the guess. It is linear in z but for rounded corners at the bounds, and its slope never vanishes."""
        guess, span = np.asarray(self.guess, float), self.high - self.low
        free = z * (self.std or (span if np.isfinite(span) else float(np.abs(guess).max()) or 1.0))
        if not (np.isfinite(self.low) or np.isfinite(self.high)):
            return free
        below, above = guess - self.low, self.high - guess
        corner = np.minimum(below, above) / 8

        def clipped(free: Number) -> Number:
            def ramp(x: Number) -> Number:
                return (x + (x**2 + corner**2) ** 0.5) / 2

            raised = ramp(free + below) - below if np.isfinite(self.low) else free
            return raised - ramp(free - above) if np.isfinite(self.high) else raised

        start = 0 * corner
        for _ in range(12):  # The slope is within 1 % of 1, so this converges to rounding.
            start = start - clipped(start)
        return clipped(free + start)


class Parameters(Unknown):
    """Named numbers or arrays, each a `Parameter` or a plain first guess, and a function that puts them in place.

    The function takes them as keywords, and returns a dict with any of `solve`'s model, flume, state, friction, terms,
    source, breaking and motion. It is traced, so it must be written with `jax.numpy`. For example:

        Parameters(lambda height: {"state": flume.state(height * shape)}, height=Parameter(0.1, low=0))
    """

    turn: ClassVar[int] = -1

    def __init__(self, function: Callable[..., Mapping[str, Any]], /, **numbers: Parameter | Number) -> None:
        if not callable(function) or not numbers:
            raise ValueError("Parameters needs a function and at least one number, as in Parameters(build, height=0.1)")
        if taken := [name for name in numbers if variable_name(name) in RESERVED or name.endswith("_std")]:
            raise ValueError(f"results have their own {taken[0]!r}: give that parameter another name")
        self.function = function
        self.numbers = {
            name: each if isinstance(each, Parameter) else Parameter(each) for name, each in numbers.items()
        }

    def size(self, first: Setup) -> int:
        return sum(np.size(each.guess) for each in self.numbers.values())

    def origins(self) -> dict[str, Any]:
        return {name: real(np.asarray(each.guess)) for name, each in self.numbers.items()}

    def own_names(self) -> Sequence[str]:
        return list(self.numbers)

    def firmness(self, first: Setup) -> np.ndarray:
        parts = self.numbers.values()
        return np.repeat([1.0 if each.std else VAGUE for each in parts], [np.size(each.guess) for each in parts])

    def guessed(self, given: Setup) -> Setup:
        setup = self._with(self.origins(), given)
        if [span[:3] for span in setup.domain.spans] != [span[:3] for span in given.domain.spans]:
            raise ValueError(f"the function of Parameters must keep the {given.domain.noun}'s extent and cells")
        return setup

    def apply(self, z: Array, setup: Setup, first: Setup) -> Applied:
        changes, start = {}, 0
        for name, each in self.numbers.items():
            own = z[start : (start := start + np.size(each.guess))]
            changes[name] = each.change(own.reshape(np.shape(each.guess)))
        setup = self._with({name: guess + changes[name] for name, guess in self.origins().items()}, setup)
        if first.domain.shoreline and not setup.domain.shoreline:
            raise ValueError("a bed that depends on parameters cannot show that it has land: give it shoreline=True")
        return setup, changes

    def _with(self, values: dict[str, Number], setup: Setup) -> Setup:
        parts = self.function(**values)
        if not isinstance(parts, Mapping) or not parts or set(parts) - set(_PARTS):
            raise ValueError(f"the function of Parameters must return a dict with any of {', '.join(_PARTS)}")
        parts = {"domain" if name == "flume" else name: part for name, part in parts.items()}
        if "friction" in parts:
            parts["friction"] = tuple(
                term.sampled(parts.get("domain", setup.domain)) for term in listed(parts["friction"])
            )
        options = {name: parts.pop(name) for name in ("terms", "source", "breaking", "motion") if name in parts}
        return setup._replace(**parts, options={**setup.options, **options})
