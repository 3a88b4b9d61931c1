"""The things that `jaxbouss.invert` can find."""

from jaxbouss.inversion.parameters import Parameter, Parameters
from jaxbouss.inversion.slip import Slip
from jaxbouss.inversion.splines import Bed, FrictionMap, Surface, Velocity
from jaxbouss.inversion.unknowns import Alpha, ClockOffset, FrictionStrength, Heap

__all__ = [
    "Alpha",
    "Bed",
    "ClockOffset",
    "FrictionMap",
    "FrictionStrength",
    "Heap",
    "Parameter",
    "Parameters",
    "Slip",
    "Surface",
    "Velocity",
]
