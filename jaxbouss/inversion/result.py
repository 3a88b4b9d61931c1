"""What `invert` returns."""

import operator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxbouss.domain.state import State
from jaxbouss.inversion.observations import Observation, Record, misfit
from jaxbouss.models.base import Model
from jaxbouss.models.friction import Friction
from jaxbouss.solver.continuing import start_time
from jaxbouss.solver.gauges import Gauges

if TYPE_CHECKING:
    import xarray

    from jaxbouss.inversion.density import Density


class FitWarning(UserWarning):
    """A fit has ended, but the model does not explain the measurements."""


class Estimate(NamedTuple):
    """A number, a basin's position, or a field on the cells, and its posterior standard deviation."""

    value: Any
    std: Any


class Scales(NamedTuple):
    """A prior's root mean square, and the length over which it is correlated."""

    size: float
    length: float


@dataclass(frozen=True)
class Inversion:
    """The best fit, and how well the data determine it.

    Attributes:
        converged, message: whether the optimiser reached the minimum, and that in words.
        estimates: by name: "zeta", "v", "depth", "height", "width", "position", "alpha", "viscosity",
            "coefficient", "n", "slip", "slip_by_window", "moment", "magnitude", "clock_offset" or that of a parameter,
            as the unknowns were.
        model, flume, state, friction: the set-up with the estimates in it, ready for `solve`.
        observations, predictions: the samples that were used, and the model's values for them.
        misfits, initial_misfits: the relative L2 error of each observation, now and at the first guess.
        noise: the standard deviation taken for each observation: as stated, or more if the fit left more.
        smoothness: the prior's weight for each free-form unknown.
        warning: if the model does not explain the measurements, why that seems so; else None.
        distortion: the model's relative error in the waves' size and phase, if the misfit grows with them; else 0.
        runs, gradients: what the fit cost. An adjoint run counts as a gradient.
        options: any `motion`, and the `terms`, `source` and `breaking` that parameters set, as keywords for `solve`.

    The linear method gives these too:
        left_out: for each record, what all the others foretell of it, with the standard deviation of a sample.
        resolution: for "zeta" and "slip", the share of the prior's variance that the records have taken away: 0 where
            the gauges see nothing.
        priors: for the same, the `size` and the `length` that were estimated.
    """

    converged: bool
    message: str
    iterations: int
    estimates: dict[str, Estimate]
    model: Model
    flume: Any
    state: State
    friction: tuple[Friction, ...]
    observations: list[Observation]
    predictions: list[np.ndarray]
    misfits: list[float]
    initial_misfits: list[float]
    noise: list[float]
    smoothness: list[float]
    warning: str | None = None
    distortion: float = 0.0
    runs: int = 0
    gradients: int = 0
    options: dict[str, Any] = field(default_factory=dict)
    _placing: Any = field(default=None, repr=False)
    _posterior: Any = field(default=None, repr=False)
    _forecast: Any = field(default=None, repr=False)
    left_out: list[Estimate] = field(default_factory=list, repr=False)
    resolution: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    priors: dict[str, Scales] = field(default_factory=dict)
    _density: Any = field(default=None, repr=False)

    @property
    def misfit(self) -> float:
        """The relative L2 error of all the observations together."""
        measured = np.concatenate([each.zeta for each in self.observations])
        return misfit(np.concatenate(self.predictions), measured, self.flume.level)

    @property
    def left_out_misfits(self) -> list[float]:
        """The relative L2 error of each record when it is `left_out`."""
        pairs = zip(self.left_out, self.observations, strict=False)
        return [misfit(ours.value, each.zeta, self.flume.level) for ours, each in pairs]

    def predict(self, gauges: Gauges, *, on_bed: Any = False) -> Estimate:
        """What gauges anywhere, at any times, would record; and its standard deviation. Each is an array (time, gauge).

        That holds the uncertainty of the estimates, and the errors that the fitted records showed. The times are on the
        records' clock. `on_bed` is as for a `Record`, for all the gauges or as a list.
        """
        if not isinstance(gauges, Gauges):
            raise TypeError(f"predict takes Gauges(x=..., t=...), got {gauges!r:.60}")
        gauges.check_fit(self.flume)
        if np.shape(on_bed) not in ((), np.shape(gauges.x)):
            raise ValueError("on_bed is True or False, or a list with one of those for each gauge")
        t, rows = np.unique(np.asarray(gauges.t, float), return_inverse=True)
        if not t.size or t[0] < (t0 := float(start_time(self.state))):
            raise ValueError("predict needs times from the start of the run on")
        flags = np.broadcast_to(on_bed, np.shape(gauges.x)).tolist()
        records = [
            Record(float(x), t, 0 * t, y=float(y[0]) if y else None, on_bed=flag).usable(self.flume, t[-1], t0)
            for flag, x, *y in zip(flags, *gauges.positions, strict=True)
        ]
        return Estimate(*(np.transpose(part)[rows] for part in zip(*self._forecast(records), strict=True)))

    def samples(self, count: int, seed: int = 0) -> dict[str, np.ndarray]:
        """Draws from the posterior: each of `estimates`, with a leading axis of this length."""
        if operator.index(count) < 1:
            raise ValueError(f"count must be at least 1, got {count}")
        return self._placing.values(self._posterior.draws(count, seed))

    def density(self) -> "Density":
        """The posterior's `log_density` as a pure function, for blackjax or NumPyro; with its `start` and `values`."""
        if self._density is None:
            raise ValueError(
                "the linear method's posterior is exact, so draw from it with samples(count). For a function, fit with "
                "method='jacobian' or 'adjoint', and start= this fit"
            )
        return self._density()

    def to_dataset(self) -> "xarray.Dataset":
        """Each estimate and its `_std`, and every sample beside its prediction."""
        from jaxbouss.inversion.dataset import as_dataset

        return as_dataset(self, self.observations, self.predictions)
