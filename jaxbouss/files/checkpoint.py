"""A fit's checkpoint."""

import os
import zlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from jaxbouss.files import results, store
from jaxbouss.files.targets import Target


class Checkpoint:
    """A file to which `invert` or `train` saves as it goes, and from which it resumes. A kill leaves it whole.

    With `resume=False` the fit starts anew, and replaces what the file holds.
    """

    def __init__(self, path: str | os.PathLike[str], *, resume: bool = True) -> None:
        self.path, self.resume = Path(path), resume
        if not self.path.parent.is_dir() or self.path.is_dir():
            raise ValueError(f"{path} cannot be written: its folder does not exist, or it is a folder itself")

    def __str__(self) -> str:
        return str(self.path)

    def save(self, arrays: Mapping[str, np.ndarray]) -> None:
        stored = {
            name: store.Array(tuple(f"{name}_{axis}" for axis in range(values.ndim)), values)
            for name, values in arrays.items()
            if values.size
        }
        checksum = _checksum({name: array.values for name, array in stored.items()})
        with Target(self.path, self.path.resolve(), overwrite=True).writing() as path:
            store.create(
                path, stored, {"jaxbouss_format": results.FORMAT, "jaxbouss_kind": "fit", "checksum": checksum}
            )

    def load(self) -> Mapping[str, np.ndarray] | None:
        if not (self.resume and self.path.exists()):
            return None
        with results.open_result(self.path) as file:
            if file.attrs["jaxbouss_kind"] != "fit":
                raise ValueError(f"{self.path} is a result, and no checkpoint of a fit: choose another name")
            arrays = {str(name): each.values for name, each in file.data_vars.items()}
            if file.attrs.get("checksum") not in (None, _checksum(arrays)):  # Format 2 has none.
                raise ValueError(f"{self.path} is damaged, so the fit cannot go on from it. Remove it to start anew")
            return arrays


def _checksum(arrays: Mapping[str, np.ndarray]) -> int:
    return zlib.crc32(b"".join(np.asarray(arrays[name]).tobytes() for name in sorted(arrays)))
