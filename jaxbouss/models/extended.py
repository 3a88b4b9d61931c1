"""The extended Boussinesq system of Lteif & Gerbi (arXiv:2102.09849), and its near relatives."""

from collections.abc import Iterator
from typing import ClassVar

import equinox as eqx
from jaxtyping import Array

from jaxbouss.checks import Number, Requirement, real
from jaxbouss.models.base import Model, alpha_requirements
from jaxbouss.operators.base import Calculus, Field, Operator


class ExtendedBoussinesq(Model):
    """The factorised extended system, accurate through ε² for every α ≥ 1.

        (1 + αT + αT²/5) (v_t + ε v·∇v + g (α−1)/α ∇ζ) + g ∇ζ/α + g (7−5α)/5 T² w
            + ε² [ (2/3) ∇(d³ S) / d + g d ((2/3) ζ ∇∇·w + ∇ζ ∇·w) ] = 0

        T = −(ε d²/3) ∇∇·,    w = (1 + αT)⁻¹ ∇ζ,    S = ((∇·v)² + ∇v : ∇vᵀ)/2, which in a flume is vₓ²

    Over a varying bed T is Peregrine's operator. It conserves ζ, and its linear waves conserve an
    energy. The default α fits the dispersion of water waves up to kd = 10.
    """

    alpha: Number = eqx.field(default=1.061, converter=real)

    single_numbers: ClassVar[tuple[str, ...]] = ("alpha",)
    varying_bed: ClassVar[bool] = True
    # The relatives below differ only in these: whether the T² terms are there, and whether w or ζₓ
    # stands in the fifth derivative and in the nonlinear terms.
    second_order: ClassVar[bool] = True
    w_in_fifth: ClassVar[bool] = True
    w_in_nonlinear: ClassVar[bool] = True

    def requirements(self) -> Iterator[Requirement]:
        return alpha_requirements(self.alpha)

    def prepare(self, ops: Calculus) -> tuple[Operator, Operator]:
        # 1 + αT + αT²/5 = (1 + aT)(1 + bT), and two small solves round far less than one large one.
        alpha = self.alpha
        a = (alpha + (alpha**2 - 0.8 * alpha) ** 0.5) / 2
        smooth = ops.inverse(alpha)
        return smooth, ops.inverse(a, alpha / (5 * a)) if self.second_order else smooth

    def dispersion(self, ops: Calculus, prepared: tuple[Operator, Operator], zeta: Field) -> Operator:
        (g, d, eps), (smooth, invert), alpha = ops.constants, prepared, self.alpha
        slope = ops.grad(zeta)
        w = smooth(slope)
        inner = w if self.w_in_nonlinear else slope
        if ops.keeps_circulation:
            # For long-crested waves over a flat bed this is the same, since ∇ζ = w − (αεd²/3) ∇∇·w. Under steep waves
            # that turn towards a beach, the other form would drive a jet against them.
            spreading = ops.div(w)
            squares = ops.square(w) - alpha * eps / 3 * (d * spreading) ** 2
            nonlinear = ops.grad(2 / 3 * ops.capped(zeta) * spreading + squares / 6)
        else:
            nonlinear = 2 / 3 * ops.capped(zeta) * ops.grad_div(inner) + slope * ops.div(inner)
        outside = g / alpha * slope
        surface = outside + eps**2 * g * d * nonlinear
        if self.second_order and ops.eliminates_T_squared:
            # Since (1 + αT) w = ∇ζ, inverting α T² w/5 gives w, less what inverting ∇ζ gives.
            share = g * (7 - 5 * alpha) / alpha
            outside, surface = outside - share * w, surface - share * slope
        elif self.second_order:
            fifth = (
                ops.T_squared(w, (1 / alpha) * (slope - w)) if self.w_in_fifth else ops.T_squared(slope, ops.T(slope))
            )
            surface += g * (7 - 5 * alpha) / 5 * fifth

        def acceleration(v: Field) -> Field:
            stretching = 2 / 3 * eps**2 / d * ops.grad(d**3 * ops.stretching(v))
            return outside - invert(surface + stretching)

        return acceleration

    def speed_squared(self, kd: Array, elevation: Number) -> Array:
        inertia, restoring, softening = self._symbols(kd)
        return (1 + elevation) * (restoring - softening * elevation) / inertia

    def ceiling(self, kd: Array) -> Array:
        _, restoring, softening = self._symbols(kd)
        return restoring / softening

    def _symbols(self, kd: Array) -> tuple[Array, Array, Array]:
        alpha, t = self.alpha, kd**2 / 3
        smooth, square = 1 / (1 + alpha * t), t**2 / 5 if self.second_order else 0.0
        fifth = (7 - 5 * alpha) * square * (smooth if self.w_in_fifth else 1)
        softening = 2 * t * (smooth if self.w_in_nonlinear else 1)
        return 1 + alpha * (t + square), 1 + (alpha - 1) * (t + square) + fifth, softening


class ExtendedUnfactorised(ExtendedBoussinesq):
    """`ExtendedBoussinesq` with ζₓ in place of w. Its short waves are too fast beyond kd = 2."""

    alpha: Number = eqx.field(default=1.0, converter=real)

    varying_bed: ClassVar[bool] = False
    w_in_fifth: ClassVar[bool] = False
    w_in_nonlinear: ClassVar[bool] = False


class ExtendedFifthOnly(ExtendedBoussinesq):
    """`ExtendedBoussinesq` with w in the fifth derivative alone.

    At α = 1 it is unstable wherever the surface is 0.2 depths high. The paper gives it as a warning.
    """

    alpha: Number = eqx.field(default=1.0, converter=real)

    varying_bed: ClassVar[bool] = False
    w_in_nonlinear: ClassVar[bool] = False


class GreenNaghdiCH(ExtendedBoussinesq):
    """Green–Naghdi in the Camassa–Holm regime, taken as `ExtendedBoussinesq` without its T² terms.

    The paper compares with the two-layer system of arXiv:1702.02810. The linear part here reproduces
    the paper's optimal α for it; the nonlinear terms have not been checked against that source.
    """

    alpha: Number = eqx.field(default=1.08, converter=real)

    varying_bed: ClassVar[bool] = False
    second_order: ClassVar[bool] = False
