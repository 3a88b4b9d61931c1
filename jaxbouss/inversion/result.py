"""What `invert` returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxbouss.domain.flume import Flume
from jaxbouss.domain.state import State
from jaxbouss.inversion.observations import Observation, Record, misfit
from jaxbouss.models.base import Model
from jaxbouss.models.friction import Friction
from jaxbouss.solver.conventions import attributes, described, finished

if TYPE_CHECKING:
    import xarray

QUANTITIES = {
    "zeta": ("initial surface elevation", "m"),
    "v": ("initial depth-averaged velocity", "m s-1"),
    "depth": ("still-water depth", "m"),
    "height": ("height of the heap", "m"),
    "width": ("width of the heap", "m"),
    "position": ("position of the heap", "m"),
    "alpha": ("dispersion parameter", "1"),
    "viscosity": ("kinematic viscosity", "m2 s-1"),
    "coefficient": ("quadratic friction coefficient", "1"),
    "n": ("Manning's coefficient", ""),
    "clock_offset": ("time to add to the records", "s"),
}
LABEL = {"long_name": "name of the observation"}
_IS_GAUGE = {"long_name": "1 for a gauge's record, 0 for a snapshot"}


class Estimate(NamedTuple):
    """A number, or a profile on the flume's cells, and its posterior standard deviation."""

    value: Any
    std: Any


@dataclass(frozen=True)
class Inversion:
    """The best fit, and how well the data determine it.

    Attributes:
        converged, message: whether the optimiser reached the minimum, and that in words.
        estimates: by name: "zeta", "v", "depth", "height", "width", "position", "alpha", "viscosity",
            "coefficient", "n" or "clock_offset", as the unknowns were.
        model, flume, state, friction: the set-up with the estimates in it, ready for `solve`.
        observations, predictions: the samples that were used, and the model's values for them.
        misfits, initial_misfits: the relative L2 error of each observation, now and at the first guess.
        noise: the standard deviation taken for each observation: as stated, or more if the fit left more.
        smoothness: the prior's weight for each free-form unknown.
    """

    converged: bool
    message: str
    iterations: int
    estimates: dict[str, Estimate]
    model: Model
    flume: Flume
    state: State
    friction: tuple[Friction, ...]
    observations: list[Observation]
    predictions: list[np.ndarray]
    misfits: list[float]
    initial_misfits: list[float]
    noise: list[float]
    smoothness: list[float]

    def to_dataset(self) -> "xarray.Dataset":
        """Each estimate and its `_std`, and every sample beside its prediction."""
        return as_dataset(self, self.observations, self.predictions)


def as_dataset(found: Inversion, seen: list[Observation], predictions: list[np.ndarray]) -> "xarray.Dataset":
    """The estimates beside these observations, which may include some that the fit did not use."""
    import xarray

    scaled = found.flume.scaled
    misfits = [misfit(ours, each.zeta, found.flume.level) for ours, each in zip(predictions, seen, strict=True)]
    arrays: dict[str, Any] = {"x": ("x", np.asarray(found.flume.centres), attributes("x", scaled))}
    for name, (value, std) in found.estimates.items():
        dims, (words, units) = ("x",) * np.ndim(value), QUANTITIES[name]
        arrays[name] = dims, value, described(words, units, scaled)
        arrays[f"{name}_std"] = dims, std, described(f"posterior standard deviation of the {words}", units, scaled)

    def joined(field: str) -> np.ndarray:
        return np.concatenate([np.broadcast_to(getattr(each, field), each.zeta.shape) for each in seen]).astype(float)

    index = np.repeat(np.arange(len(seen)), [len(each.zeta) for each in seen])
    arrays |= {
        "label": ("observation", [each.label for each in seen], LABEL),
        "is_gauge": ("observation", np.array([isinstance(each, Record) for each in seen], np.int8), _IS_GAUGE),
        "misfit": ("observation", misfits, {"long_name": "relative L2 error", "units": "1"}),
        "measured_observation": ("sample", index, {"long_name": "index of the observation"}),
        "measured_x": ("sample", joined("x"), described("position of the sample", "m", scaled)),
        "measured_time": ("sample", joined("t"), attributes("measured_time", scaled)),
        "measured_zeta": ("sample", joined("zeta"), attributes("measured_zeta", scaled)),
        "modelled_zeta": ("sample", np.concatenate(predictions), attributes("modelled_zeta", scaled)),
    }
    notes = {"converged": int(found.converged), "message": found.message}
    return finished(xarray.Dataset(arrays, attrs=notes), follows_cf=not scaled)
