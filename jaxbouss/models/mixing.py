"""Mixing by the eddies that are smaller than a cell."""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

import equinox as eqx

from jaxbouss.checks import Number, Requirement, real
from jaxbouss.domain.state import Scalar, State
from jaxbouss.models.base import Model
from jaxbouss.models.friction import Friction


class Smagorinsky(Friction):
    """The eddy viscosity of Smagorinsky (1963), which spreads a current sideways. It runs under `Staggered`.

        v_t = ∇·(2 ν h S)/h,    S = (∇v + ∇vᵀ)/2,    ν = (coefficient · Δ)² √(2 S : S)

    Δ² is a cell's area. The term conserves momentum, and no stress crosses a wall or the water's edge. Usual
    coefficients are 0.1 to 0.3.
    """

    coefficient: Number = eqx.field(default=0.2, converter=real)

    single_numbers: ClassVar[tuple[str, ...]] = ("coefficient",)

    def requirements(self) -> Iterator[Requirement]:
        yield (self.coefficient >= 0) & (self.coefficient <= 1), "Smagorinsky's coefficient must be from 0 to 1"

    def prepared(self, ops: Any, model: Model) -> Self:
        return self

    def rate(self, ops: Any, t: Scalar, state: State) -> State:
        raise ValueError("Smagorinsky needs to know where the walls are, so pass it in `terms`, not in another term")
