"""Running a built-in case for its score."""

from pathlib import Path
from typing import Any

import numpy as np

from jaxbouss.cases import building, loading
from jaxbouss.files.series import read_series, without_gaps


def arguments(name: str, data: Path, **settings: Any) -> dict[str, Any]:
    """What `solve` needs, with a double underscore in a setting's name for each dot."""
    changes = [f"{key.replace('__', '.')}={value}" for key, value in settings.items()]
    return building.arguments(*loading.load(str(loading.built_in(name)), data, changes))


def measured(path: Path, column: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The first column, and this one, in the file's own units."""
    return without_gaps(read_series(path, column, axis=0, unit="m", axis_unit="m"))


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
