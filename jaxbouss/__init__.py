"""Fast, differentiable simulation of dispersive water waves."""

from importlib import import_module
from types import ModuleType

from jaxbouss import analysis, unknowns
from jaxbouss.domain.basin import Basin
from jaxbouss.domain.ends import Absorbing, Inflow, RegularWaves
from jaxbouss.domain.flume import Flume
from jaxbouss.domain.ocean import Ocean
from jaxbouss.domain.recorded import RecordedWaves
from jaxbouss.domain.seas import JonswapWaves, SpectralWaves
from jaxbouss.domain.state import State
from jaxbouss.domain.structures import Porous, Revetment, Wall
from jaxbouss.inversion.alpha import AlphaFit, alpha_from_dispersion, alpha_from_run
from jaxbouss.inversion.invert import invert
from jaxbouss.inversion.observations import Record, Runup, Snapshot
from jaxbouss.inversion.result import FitWarning, Inversion
from jaxbouss.learning.training import Training, train
from jaxbouss.models.boussinesq import Boussinesq
from jaxbouss.models.breaking import Breaking
from jaxbouss.models.dispersion import dispersion_error
from jaxbouss.models.euler import Euler
from jaxbouss.models.extended import ExtendedBoussinesq, ExtendedFifthOnly, ExtendedUnfactorised, GreenNaghdiCH
from jaxbouss.models.friction import LaminarFriction, ManningFriction, QuadraticFriction
from jaxbouss.models.learned import LearnedCorrection
from jaxbouss.models.mixing import Smagorinsky
from jaxbouss.models.original import ExtendedOriginal, ExtendedRegularised
from jaxbouss.models.serre import SerreGreenNaghdi
from jaxbouss.models.shallow_water import ShallowWater
from jaxbouss.models.solitary import SolitaryWave, solitary_wave
from jaxbouss.models.terms import Term
from jaxbouss.models.whitham import WhithamGreenNaghdi
from jaxbouss.motion.base import MovingBed, Uplift
from jaxbouss.motion.fault import Fault
from jaxbouss.motion.slide import Slide
from jaxbouss.reporting import SetupWarning
from jaxbouss.schemes.spectral import Spectral
from jaxbouss.schemes.splitting.scheme import Splitting
from jaxbouss.schemes.staggered.scheme import Staggered
from jaxbouss.solver.ensemble import ensemble
from jaxbouss.solver.gauges import Gauges
from jaxbouss.solver.nests import Nest
from jaxbouss.solver.observers.envelope import Envelope
from jaxbouss.solver.solution import Solution
from jaxbouss.solver.solve import solve
from jaxbouss.solver.status import BreakingWarning, SolveError, Status
from jaxbouss.solver.stepper import Stepper

__version__ = "0.1.0"

__all__ = [
    "Absorbing",
    "AlphaFit",
    "Basin",
    "Boussinesq",
    "Breaking",
    "BreakingWarning",
    "Envelope",
    "Euler",
    "ExtendedBoussinesq",
    "ExtendedFifthOnly",
    "ExtendedOriginal",
    "ExtendedRegularised",
    "ExtendedUnfactorised",
    "Fault",
    "FitWarning",
    "Flume",
    "Gauges",
    "GreenNaghdiCH",
    "Inflow",
    "Inversion",
    "JonswapWaves",
    "LaminarFriction",
    "LearnedCorrection",
    "ManningFriction",
    "MovingBed",
    "Nest",
    "Ocean",
    "Porous",
    "QuadraticFriction",
    "Record",
    "RecordedWaves",
    "RegularWaves",
    "Revetment",
    "Runup",
    "SerreGreenNaghdi",
    "SetupWarning",
    "ShallowWater",
    "Slide",
    "Smagorinsky",
    "Snapshot",
    "SolitaryWave",
    "Solution",
    "SolveError",
    "Spectral",
    "SpectralWaves",
    "Splitting",
    "Staggered",
    "State",
    "Status",
    "Stepper",
    "Term",
    "Training",
    "Uplift",
    "Wall",
    "WhithamGreenNaghdi",
    "alpha_from_dispersion",
    "alpha_from_run",
    "analysis",
    "dispersion_error",
    "ensemble",
    "invert",
    "solitary_wave",
    "solve",
    "train",
    "unknowns",
]


def __getattr__(name: str) -> ModuleType:
    """Load the libraries for files and for plotting only when those are first used."""
    if name not in ("files", "plots"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
