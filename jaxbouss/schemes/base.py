"""What the time loop asks of a scheme."""

import abc
import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple, Self

import equinox as eqx
import numpy as np
from jaxtyping import Array, Bool, Float

from jaxbouss.domain.base import Domain
from jaxbouss.domain.grid import Grid
from jaxbouss.domain.state import Cells, Fields, Scalar, Vectors
from jaxbouss.domain.strips import Strip
from jaxbouss.operators.base import Calculus
from jaxbouss.schemes.equations import Equations, Physics
from jaxbouss.schemes.zones.base import Zones

# The default step allows for waves this much faster than sqrt(g d), and more near a coast. The numbers are not round,
# so that round inputs do not sit on the edge between two step counts.
HEADROOM, COAST_HEADROOM = math.sqrt(2.02), math.sqrt(4.02)
_FAST_START = 1.8  # times sqrt(g d)
_FAST_FLOOD = 1.15  # times the speed that the step for coasts usually allows for

# A quadrature has pairs of a time within a step and its weight, both as shares of the step.
Quadrature = tuple[tuple[float, float], ...]
MIDPOINT: Quadrature = ((1 / 2, 1.0),)
SIMPSON: Quadrature = ((0.0, 1 / 6), (1 / 2, 2 / 3), (1.0, 1 / 6))

# A damping gives an amplitude's rate of decay. Its arguments are the wavenumber along each axis, the cell's length
# along each, the speed of long waves, the amplitude of the waves' flow, and the time step.
Damping = Callable[[Sequence[np.ndarray], Sequence[float], np.ndarray, np.ndarray | float, float], np.ndarray]


class Speeds(NamedTuple):
    """What is known before a run of the speeds in it. Those that follow from a state are 0 if that state is traced."""

    cells: np.ndarray  # a cell's length along each axis; on a sphere, at the middle latitude
    per_cell: np.ndarray  # the root of the sum of one over the squares of each cell's own lengths
    shortest: np.ndarray  # of each cell's own lengths
    scaled_depth: np.ndarray  # of still water, in the unit of length
    still: np.ndarray  # the speed of long waves on that water
    fall: float  # Where the land is high enough, the backwash of the highest waves is the fastest water there is.
    highest: float  # the speed of long waves on the deepest water at the start
    fastest_wave: float  # with the flow that carries it
    flood: float  # of water that runs on to dry ground

    @property
    def rest(self) -> float:
        return float(self.still.max())

    @property
    def cell(self) -> float:
        """The length that the default speed crosses in a step."""
        return float(1 / np.linalg.norm(1 / self.cells))


class Carry(NamedTuple):
    """All that one step hands to the next. Result files store its arrays; see cases/results/checkpoint_names.py."""

    water: Fields  # in the scheme's own variables, such as the discharge or Fourier modes
    lag: Scalar  # how far ζ trails the clock; a step of length zero catches up
    converged: Bool[Array, ""]
    rate: Vectors | None = None  # that of v from dispersion and friction, if the scheme remembers it
    forced_rate: Vectors | None = None  # that of v from the other terms, likewise
    passed: Vectors | None = None  # the water that has gone through the face after each cell, if a line is to count it


class Integrator(eqx.Module):
    """A scheme made ready for one model and domain. Its fields cover the whole grid, zones included."""

    grid: eqx.AbstractVar[Grid]
    equations: eqx.AbstractVar[Equations]
    zones: eqx.AbstractVar[Zones]

    keeps_faces: ClassVar[bool] = False  # whether its `Fields` have `faces`, `fronts` and `uplift`

    @property
    @abc.abstractmethod
    def courant_limit(self) -> float:
        """The most that `speed` · Δt/Δx may be."""

    @property
    def film(self) -> Cells | float:
        """The depth under which water slows to rest."""
        return 0.0

    def uplift_at(self, t: Scalar) -> Cells | None:
        """Return how far the bed has risen by the time t, if it moves."""
        return None

    def going_on(self, fields: Fields, t: Scalar) -> Self:
        """Return the integrator for a run that goes on at the time t from these fields, which another run left."""
        return self

    @abc.abstractmethod
    def start(self, fields: Fields) -> Carry: ...

    @abc.abstractmethod
    def step(self, carry: Carry, t: Scalar, dt: Scalar) -> Carry:
        """Step from the time t to t + dt. Times may be in a higher precision than the water."""

    def whole_step(self, carry: Carry, t: Scalar, dt: Scalar) -> Carry:
        """Take a step that needs no rate from the step before, and leaves no lag."""
        return self.step(carry, t, dt)

    @abc.abstractmethod
    def fields(self, carry: Carry) -> Fields:
        """Return the cell averages of ζ and v."""

    def estimate(self, carry: Carry) -> Fields:
        """Return `fields` with a cheap approximation of v, which is good enough to watch the run by."""
        return self.fields(carry)

    @abc.abstractmethod
    def speed(self, fields: Fields) -> Cells:
        """Return the speed that limits the time step."""

    @abc.abstractmethod
    def probe(self, positions: Sequence[Array]) -> Any:
        """Work out, as a PyTree, what `read` needs for gauges at these positions along each axis."""

    @abc.abstractmethod
    def read(self, probe: Any, carry: Carry, velocity: bool) -> list[Float[Array, " gauges"]]:
        """Return ζ at the gauges, and then any components of v, as of `lag` before the clock."""

    def read_strip(self, strip: Strip, carry: Carry) -> Float[Array, "fields *strip"]:
        """Return what a nest needs to know of these cells. Only a scheme that `runs_oceans` is asked."""
        raise NotImplementedError


class Scheme(eqx.Module):
    cfl: eqx.AbstractVar[float]
    adaptive: eqx.AbstractVar[bool]
    linear: eqx.AbstractVar[bool]  # whether it drops every nonlinear term

    needs_smooth_bed: ClassVar[bool] = True  # whether waves would gain energy over a bed that is too rough
    gains_from_threads: ClassVar[bool] = True  # whether a large basin's kernels are worth sharing between cores
    runs_oceans: ClassVar[bool] = False  # whether it has the sphere, Coriolis, moving beds and nests
    fewest_cells: ClassVar[int] = 0  # to a wavelength, if shorter waves are not damped but go at a wrong speed
    fewest_to_break: ClassVar[int] = 3  # cells to the depth in which waves break
    drives_true_currents: ClassVar[bool] = False  # in a surf zone

    def __check_init__(self) -> None:
        if not 0 < self.cfl < math.inf:
            raise ValueError(f"cfl must be positive, got {self.cfl}")

    @property
    @abc.abstractmethod
    def term_samples(self) -> Quadrature:
        """The times at which a step evaluates the terms."""

    def default_speed(self, physics: Physics, domain: Domain, speeds: Speeds) -> float:
        """Return the speed for which the default step is made."""
        fastest = max(speeds.fastest_wave, speeds.flood)
        if not physics.coastal(domain):
            return HEADROOM * speeds.rest if fastest < _FAST_START * speeds.rest else 1.1 * fastest
        usual = max(COAST_HEADROOM * speeds.rest, 1.1 * speeds.fall)
        speed = usual if fastest < _FAST_FLOOD * usual else 1.1 * fastest
        # Near a coast the limit adds up the waves along each axis.
        summed = speeds.highest * speeds.cell * float(np.sum(1 / speeds.cells))
        return speed if summed < _FAST_FLOOD * speed else 1.1 * summed

    def damping(self, physics: Physics, domain: Domain) -> Damping | None:
        """Say how fast the scheme itself damps waves, if it does."""
        return None

    def fades_dispersion(self, physics: Physics, domain: Domain) -> bool:
        """Say whether the water beside steep land has no dispersion."""
        return False

    def fitted(self, physics: Physics, domain: Domain) -> Self:
        """Return the scheme with any sizes fixed that follow from the domain, as far as that is not traced."""
        return self

    @abc.abstractmethod
    def refusal(self, physics: Physics, domain: Domain) -> str | None:
        """Say why this scheme cannot solve this problem, if it cannot."""

    @abc.abstractmethod
    def operators(self, domain: Domain, grid: Grid) -> Calculus:
        """Return the scheme's derivatives and inverses."""

    @abc.abstractmethod
    def integrator(self, physics: Physics, domain: Domain, grid: Grid) -> Integrator: ...
