"""What `solve` returns."""

from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float, Int

from jaxbouss.domain.flume import Flume
from jaxbouss.solver.conventions import VARIABLES, attributes, finished
from jaxbouss.solver.status import Status

if TYPE_CHECKING:
    import xarray


class Solution(eqx.Module):
    """The results of a run.

    Attributes:
        x, t: the cell centres and the saved times.
        zeta, v: cell averages of the elevation and the depth-averaged velocity, (time, x).
        gauges: point values of the elevation, (gauge_t, gauge_x); these three are None without gauges.
        steps: the number of time steps taken.
        status: whether the run reached its end, and if not, why.
        flume: the flume that it ran in.
    """

    x: Float[Any, " cells"]
    t: Float[Any, " frames"]
    zeta: Float[Array, "frames cells"]
    v: Float[Array, "frames cells"]
    gauges: Any
    gauge_x: Any
    gauge_t: Any
    steps: Int[Array, ""]
    status: Status
    flume: Flume

    def to_dataset(self) -> "xarray.Dataset":
        """The results with names, units and coordinates, laid out as in a result file."""
        import xarray

        if np.ndim(self.zeta) != 2:
            raise ValueError("to_dataset takes one run; pick one with jax.tree.map(lambda a: a[i], solution)")
        arrays = {"x": self.x, "time": self.t, "zeta": self.zeta, "v": self.v}
        arrays["depth"] = np.broadcast_to(self.flume.depth, np.shape(self.x))
        if self.gauges is not None:
            arrays |= {"gauge_x": self.gauge_x, "gauge_time": self.gauge_t, "gauge_zeta": self.gauges}
        dataset = xarray.Dataset(
            {
                name: (VARIABLES[name].dims, np.asarray(array), attributes(name, self.flume.scaled))
                for name, array in arrays.items()
            },
            attrs={"status": self.status.message, "level": float(self.flume.level)},
        )
        return finished(dataset.set_coords([name for name in arrays if name == "gauge_x"]), self.flume.scaled)
