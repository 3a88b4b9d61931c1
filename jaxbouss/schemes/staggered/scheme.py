"""The scheme `Staggered`: its settings, and the choice of the parts from which its step is put together."""

from typing import Any, ClassVar, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np

from jaxbouss.checks import concrete, in_precision, with_fields
from jaxbouss.domain.base import Domain
from jaxbouss.domain.film import films_of
from jaxbouss.domain.grid import Grid
from jaxbouss.domain.structures import Porous, Wall
from jaxbouss.models.base import safe_elevation
from jaxbouss.models.friction import BedFriction
from jaxbouss.models.mixing import Smagorinsky
from jaxbouss.operators.base import Calculus
from jaxbouss.operators.differences import BandedDifferences
from jaxbouss.operators.face_differences import FaceDifferences
from jaxbouss.operators.spherical import SphericalDifferences
from jaxbouss.operators.staggered.bed import STEEP, FaceBed
from jaxbouss.operators.staggered.calculus import StaggeredDifferences
from jaxbouss.operators.staggered.expressions import store
from jaxbouss.operators.staggered.metric import Metric
from jaxbouss.operators.staggered.polynomials import CAPACITIES, USUAL_FACTOR, rounded_up, rounds_needed
from jaxbouss.schemes.base import MIDPOINT, Damping, Integrator, Quadrature, Scheme, Speeds
from jaxbouss.schemes.equations import Equations, Physics
from jaxbouss.schemes.staggered import stability
from jaxbouss.schemes.staggered.absorption import absorption_rate
from jaxbouss.schemes.staggered.breaking import Fronts
from jaxbouss.schemes.staggered.layers import Layers
from jaxbouss.schemes.staggered.moving_bed import BedMotion
from jaxbouss.schemes.staggered.nest_layers import NestLayers
from jaxbouss.schemes.staggered.rotation import Rotation
from jaxbouss.schemes.staggered.rubble import Rubble
from jaxbouss.schemes.staggered.sharpening import Sharpening
from jaxbouss.schemes.staggered.step import StaggeredStep
from jaxbouss.schemes.staggered.upwind import decay_rate
from jaxbouss.schemes.staggered.weirs import Weirs
from jaxbouss.schemes.staggered.wetting import Wetting
from jaxbouss.schemes.zones.driven import DrivenZones
from jaxbouss.schemes.zones.incident import depths_needed
from jaxbouss.schemes.zones.matched_layers import MatchedLayers
from jaxbouss.schemes.zones.sponges import Sponges

_CYCLES = 6
_HIGHEST = 1.6  # depths; a fully nonlinear model's polynomials have room for water so deep
_RUBBLE = 1.3  # The edge of rubble needs as much room as water that is this many times deeper.


class Staggered(Scheme):
    """Finite volumes on a staggered grid, with the surface at the cell centres and the velocity on the faces.

    It is of second order. Small waves lose nothing, so they need few cells; land is an exact wall; and no bed has to
    be smoothed. See docs/schemes.md.

    Args:
        linear: drop every nonlinear term. The shore is then a wall, and there can be neither friction nor breaking.
        cfl: scales the default time step, and an adaptive one.
        adaptive: fit each step to the flow. `steps` is then the most that the run may take.
        cycles: in a basin, invert by so many cycles of multigrid. By default an inverse is a polynomial whose length
            follows from the depth and the cells, or six cycles where that would be longer than 164 terms and there
            are no thin walls.
    """

    linear: bool = eqx.field(default=False, static=True)
    cfl: float = eqx.field(default=1.0, kw_only=True)
    adaptive: bool = eqx.field(default=False, static=True, kw_only=True)
    cycles: int | None = eqx.field(default=None, static=True, kw_only=True)
    _capacity: int = eqx.field(default=CAPACITIES[-1], static=True, kw_only=True, repr=False)  # of the polynomials
    _may_be_sheer: bool = eqx.field(default=True, static=True, kw_only=True, repr=False)
    _depth_count: int = eqx.field(default=1, static=True, kw_only=True, repr=False)  # that wavemakers make waves for

    needs_smooth_bed: ClassVar[bool] = False
    gains_from_threads: ClassVar[bool] = False  # Its kernels wait for memory, and threads make them slower.
    runs_oceans: ClassVar[bool] = True
    fewest_cells: ClassVar[int] = 7
    fewest_to_break: ClassVar[int] = 2
    drives_true_currents: ClassVar[bool] = True

    def __check_init__(self) -> None:
        if not isinstance(self.linear, bool):
            raise TypeError(f"linear must be True or False, got {self.linear!r:.60}")
        if self.cycles is not None and not (isinstance(self.cycles, int) and 0 < self.cycles <= 100):
            raise ValueError(f"cycles must be a whole number from 1 to 100, or None; got {self.cycles!r:.60}")

    @property
    def term_samples(self) -> Quadrature:
        return MIDPOINT

    def default_speed(self, physics: Physics, domain: Domain, speeds: Speeds) -> float:
        return stability.default_speed(
            speeds, physics.model.dispersive, physics.coastal(domain) and not self.linear, self.linear
        )

    def damping(self, physics: Physics, domain: Domain) -> Damping | None:
        return None if self.linear else decay_rate

    def refusal(self, physics: Physics, domain: Domain) -> str | None:
        if not physics.model.varying_bed:
            return "it runs ShallowWater, Boussinesq, ExtendedBoussinesq and SerreGreenNaghdi; leave out the scheme"
        if not all(isinstance(term, BedFriction | Smagorinsky) for term in physics.friction):
            return "laminar friction is a Fourier multiplier, so use Splitting() or Spectral()"
        if self.linear and (physics.friction or physics.breaking):
            return "friction, mixing and breaking are nonlinear, so leave them out, or leave out linear=True"
        if self.linear and any(isinstance(each, Porous) for each in domain.structures):
            return "the drag of rubble is nonlinear, so leave out linear=True"
        if self.cycles and domain.planar and any(isinstance(each, Wall) for each in domain.structures):
            return "multigrid does not see thin walls, so leave out cycles"
        return None

    def fitted(self, physics: Physics, domain: Domain) -> Self:
        slopes = domain.underwater_slopes() if physics.model.dispersive and not domain.flat else np.zeros(1)
        may_be_sheer = slopes is None or bool(slopes.max() > STEEP)
        return with_fields(
            self._with_room(physics, domain), _may_be_sheer=may_be_sheer, _depth_count=depths_needed(domain)
        )

    def _with_room(self, physics: Physics, domain: Domain) -> Self:
        """Return the scheme with room for the polynomials that this basin needs, or else with multigrid."""
        known = [concrete(each) for each in (domain.still_depth, *domain.cell_lengths)]
        if not domain.planar or not physics.model.dispersive or self.cycles or any(each is None for each in known):
            return self
        depth, *cells = (each for each in known if each is not None)
        depth = np.maximum(depth, 0.0)
        depth *= _HIGHEST if physics.model.fully_nonlinear and not self.linear else 1.0
        depth *= _RUBBLE if any(isinstance(each, Porous) for each in domain.structures) else 1.0
        bound = rounded_up(4 / 3 * np.max(depth**2 * sum(cell**-2.0 for cell in cells)))
        rounds, has_walls = (
            rounds_needed(bound, USUAL_FACTOR),
            any(isinstance(each, Wall) for each in domain.structures),
        )
        capacity = next((each for each in CAPACITIES if each >= rounds), int(rounds) if has_walls else None)
        return with_fields(self, cycles=_CYCLES) if capacity is None else with_fields(self, _capacity=capacity)

    def operators(self, domain: Domain, grid: Grid) -> Calculus:
        grid = eqx.tree_at(lambda grid: grid.depth, grid, jnp.ones((), grid.dtype))
        if not domain.planar:
            banded: Any = BandedDifferences
            return banded(grid)
        return (SphericalDifferences if domain.spherical else FaceDifferences)(grid, _CYCLES)

    def integrator(self, physics: Physics, domain: Domain, grid: Grid) -> Integrator:
        model, bed = in_precision(physics.model, grid.dtype), FaceBed(grid, Metric(grid), self._may_be_sheer)
        coastal = physics.coastal(domain) and not self.linear
        has_polynomials = domain.planar and model.dispersive and not self.cycles
        porous = [each for each in domain.structures if isinstance(each, Porous)]
        rubble, absorbs = Rubble(porous, grid, bed.layout) if porous else None, len(porous) < len(domain.structures)
        ops = StaggeredDifferences(
            grid,
            bed,
            safe_elevation(model, grid.dtype) / grid.epsilon if coastal else None,
            self._capacity if has_polynomials else None,
            self.cycles,
            rubble.pores if rubble else None,
            keeps_circulation=physics.breaking is not None,
        )
        equations = Equations(physics, ops, solves_bed_friction=True)
        if domain.is_nest:
            zones = DrivenZones(domain, equations.model, grid)
            layers = NestLayers(zones, bed.layout)
        else:
            zones = (MatchedLayers if domain.planar else Sponges)(domain, equations.model, grid, self._depth_count)
            layers = Layers(zones, bed.layout)
        films = films_of(grid) if physics.coastal(domain) or domain.has_land else None
        wetting = Wetting(bed, films, coastal, domain.has_land and not self.linear, coastal and domain.shoreline)
        sharpening = Sharpening(grid, bed.layout, domain.planar and model.dispersive and bool(zones))
        weirs = Weirs(grid.walls, bed) if grid.walls and grid.walls.crests else None
        return StaggeredStep(
            grid=grid,
            equations=equations,
            zones=zones,
            ops=ops,
            term_ops=physics.forcing and self.operators(domain, grid),
            wetting=wetting,
            sharpening=sharpening,
            layers=layers,
            fronts=physics.breaking and Fronts(in_precision(physics.breaking, grid.dtype), grid, wetting, weirs),
            rotation=Rotation(grid, bed, self.linear, domain.is_nest) if Rotation.acts(grid, self.linear) else None,
            motion=physics.motion and BedMotion(physics.motion, grid, model.dispersive),
            rubble=rubble,
            weirs=weirs,
            absorption=store(bed.layout, absorption_rate(domain, grid, model.dispersive)) if absorbs else None,
            slowing=stability.slowing_of(model, grid, sharpening.gain, coastal),
            films=films,
            linear=self.linear,
            fixed_shore=self.linear or (domain.has_land and not domain.shoreline),
        )
