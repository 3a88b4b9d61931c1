"""Readers and writers. These names are the public ones."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxbouss.files.checkpoint import Checkpoint

if TYPE_CHECKING:
    from jaxbouss.files.corrections import read_correction, write_correction
    from jaxbouss.files.grids import read_grid
    from jaxbouss.files.outlines import read_outlines
    from jaxbouss.files.quakes import read_fault, read_uplift
    from jaxbouss.files.rasters import write_grid
    from jaxbouss.files.series import Series, read_series
    from jaxbouss.files.spectra import read_spectrum

__all__ = [
    "Checkpoint",
    "Series",
    "read_correction",
    "read_fault",
    "read_grid",
    "read_outlines",
    "read_series",
    "read_spectrum",
    "read_uplift",
    "write_correction",
    "write_grid",
]
_HOMES = {"read_grid": "grids", "read_fault": "quakes", "read_uplift": "quakes"}
_HOMES |= {"read_outlines": "outlines", "read_spectrum": "spectra", "write_grid": "rasters"}
_HOMES |= {"read_correction": "corrections", "write_correction": "corrections"}


def __getattr__(name: str) -> Any:
    """The readers load pandas, which a command that reads no data should not wait for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'series')}"), name)
