"""Readers and writers. `read_series` and `read_grid` are the public ones."""

from jaxbouss.files.grids import read_grid
from jaxbouss.files.series import Series, read_series

__all__ = ["Series", "read_grid", "read_series"]
