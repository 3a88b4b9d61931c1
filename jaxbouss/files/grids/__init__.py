"""The reader of users' data in two dimensions: beds and initial surfaces."""

from jaxbouss.files.grids.reading import read_grid

__all__ = ["read_grid"]
