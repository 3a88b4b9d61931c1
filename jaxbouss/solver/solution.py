"""What `solve` returns."""

from typing import TYPE_CHECKING, Any

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float, Int

from jaxbouss.solver.continuing import TimedState
from jaxbouss.solver.conventions import (
    attributes,
    by_component,
    dimensions,
    finished,
    incident_height,
    named_envelope,
    named_readings,
    named_structures,
    with_system,
)
from jaxbouss.solver.observers.envelope import Envelope
from jaxbouss.solver.observers.gauges import Readings
from jaxbouss.solver.observers.shore import Shoreline
from jaxbouss.solver.status import Status

if TYPE_CHECKING:
    import xarray


class Solution(eqx.Module):
    """The results of a run.

    Attributes:
        x, t: the cell centres and the saved times.
        zeta, v: cell averages of the elevation and the depth-averaged velocity, (time, x); in a basin (time, y, x)
            and (time, 2, y, x). A dry cell has the level of its bed, and no velocity.
        gauges: point values of the elevation, (gauge_t, gauge_x); these three are None without gauges.
        steps: the number of time steps taken.
        status: whether the run reached its end, and if not, why.
        flume: the flume or the basin that it ran in.
        gauge_v, shoreline: if the gauges asked for them, v as `gauges` has ζ, and the `x` and `zeta` of the
            water's edge at `gauge_t`.
        envelope: if it was asked for, the statistics over every step, and the run-up.
        y, gauge_y: in a basin, those of the cell centres and of the gauges. There `gauge_v` is (gauge_t, 2, gauge).
        final: the `zeta` and `v` at the end of the run, and that time `t`. Given this as its state, `solve` goes on as
            if it had never stopped: the zones and the breaking waves are kept, even if `_replace` changes ζ or v.
        uplift: if the bed moves, how far it has risen, as `zeta` has the surface.
        nests: the solution of each nest, in the order of their list. Their `gauges` are those that lie within them.
        crossed: the volume that has crossed each of the gauges' lines since the run began, (gauge_t, line). In a flume
            it is that for each unit of width.
    """

    x: Float[Any, " cells"]
    t: Float[Any, " frames"]
    zeta: Float[Array, "frames *cells"]
    v: Float[Array, "frames *cells"]
    gauges: Any
    gauge_x: Any
    gauge_t: Any
    steps: Int[Array, ""]
    status: Status
    flume: Any
    gauge_v: Any = None
    shoreline: Shoreline | None = None
    envelope: Envelope | None = None
    y: Any = None
    gauge_y: Any = None
    final: TimedState | None = None
    uplift: Any = None
    nests: tuple["Solution", ...] = ()
    crossed: Any = None

    @property
    def readings(self) -> Readings:
        return Readings(self.gauges, self.gauge_v, self.shoreline, self.crossed)

    def to_dataset(self) -> "xarray.Dataset":
        """Return the results with names, units and coordinates, laid out as in a result file."""
        import xarray

        if np.ndim(self.zeta) != 1 + len(self.flume.shape):
            raise ValueError("to_dataset takes one run; pick one with jax.tree.map(lambda a: a[i], solution)")
        arrays = {"x": self.x, "time": self.t, "zeta": self.zeta, "v": self.v}
        arrays["depth"] = np.broadcast_to(self.flume.depth, self.flume.shape)
        if self.gauges is not None:
            arrays |= {"gauge_time": self.gauge_t} | ({"gauge_x": self.gauge_x} if len(self.gauge_x) else {})
            arrays |= named_readings(self.readings)
        arrays |= named_envelope(self.envelope) | named_structures(self.flume)
        arrays |= {
            name: at
            for name, at in (("y", self.y), ("gauge_y", self.gauge_y), ("uplift", self.uplift))
            if at is not None
        }
        arrays = {name: at for name, at in arrays.items() if name != "gauge_y" or len(at)}
        basin = self.y is not None
        dataset = xarray.Dataset(
            {
                name: (dimensions(name, basin), np.asarray(array), attributes(name, self.flume.scaled, basin))
                for name, array in by_component(arrays, basin).items()
            },
            attrs={
                "status": self.status.message,
                "level": float(self.flume.level),
                "epsilon": float(self.flume.epsilon),
                "shoreline": int(self.flume.shoreline),
                **(incident_height(self.flume) if self.envelope else {}),
            },
        )
        dataset = with_system(dataset, self.flume)
        # Its times are plain seconds, to which CF would add a date.
        return finished(
            dataset.set_coords([name for name in arrays if name in ("gauge_x", "gauge_y")]), follows_cf=False
        )
