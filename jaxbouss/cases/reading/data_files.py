"""The data files that a case names."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jaxbouss import files
from jaxbouss.analysis import detide
from jaxbouss.cases.reading.forms import File, Frame, Named, Outlines, Section, SpectrumFile
from jaxbouss.cases.reading.mistakes import BACKSLASHES
from jaxbouss.cases.reading.schema import Case
from jaxbouss.domain.raster import Raster
from jaxbouss.files import frames
from jaxbouss.models.terms import Term
from jaxbouss.motion.base import Uplift
from jaxbouss.motion.fault import Fault

_DATA = "{data}"


@dataclass
class Inputs:
    """Reads each file that a case names once, relative to the case or to the data folder."""

    case_file: Path
    data: Path | None
    _read: dict[File, "files.Series"] = field(default_factory=dict)
    _detided: dict[File, np.ndarray] = field(default_factory=dict)
    _grids: dict[File, Raster] = field(default_factory=dict)
    _frames: dict[Frame, frames.Frame] = field(default_factory=dict)
    _others: dict[Any, Any] = field(default_factory=dict)

    def available(self, file: File | Named) -> bool:
        return self.data is not None or not file.file.startswith(_DATA)

    def path(self, file: File | Named) -> Path:
        if self.data is not None and file.file.startswith(_DATA):
            return self.data / file.file.removeprefix(_DATA).replace("\\", "/").lstrip("/")
        return self.case_file.parent / Path(file.file.replace("\\", "/")).expanduser()

    def paths(self, case: Case) -> list[Path]:
        """The case's own file and all that it names, whether or not a command reads them."""
        return [self.case_file, *map(self.path, _files(case))]

    def series(self, file: File) -> "files.Series":
        if file not in self._read:
            self._read[file] = self._with(
                files.read_series, file.model_copy(update={"keep_crests": None}), "a basin's grid"
            )
            starts = {each.file: series.origin for each, series in self._read.items() if each.origin is None}
            if len(set(starts.values()) - {None}) > 1:
                raise ValueError(f"the records' stamps start at different times, {starts}: state one origin for all")
        return self._read[file]

    def detided(self, file: File) -> np.ndarray:
        """The series' values less the tide."""
        if file not in self._detided:
            series = self.series(file)
            self._detided[file] = detide(series.axis, series.values)
        return self._detided[file]

    def points(self, file: File) -> tuple[np.ndarray, np.ndarray]:
        """The series without its gaps."""
        known = ~np.isnan((series := self.series(file)).values)
        return series.axis[known], series.values[known]

    def grid(self, file: File) -> Raster:
        if file not in self._grids:
            self._grids[file] = self._with(files.read_grid, file, "a series")
        return self._grids[file]

    def fault(self, file: File, **keywords: Any) -> Fault:
        if (key := (file, *keywords.items())) not in self._others:
            self._others[key] = self._with(partial(files.read_fault, **keywords), file, "a grid or a series")
        return self._others[key]

    def uplift(self, file: File) -> list[Uplift]:
        if file not in self._others:
            self._others[file] = self._with(files.read_uplift, file, "a series", files.read_grid)
        return self._others[file]

    def outlines(self, file: Outlines, crs: str | None) -> list[np.ndarray]:
        if (file, crs) not in self._others:
            self._others[file, crs] = files.read_outlines(self._checked_path(file), name=file.name, crs=crs)
        return self._others[file, crs]

    def spectrum(self, file: SpectrumFile, directional: bool) -> Any:
        if (key := (file, directional)) not in self._others:
            choice = {"location": file.location, "time": file.time, "directional": directional}
            self._others[key] = files.read_spectrum(self._checked_path(file), **choice)
        return self._others[key]

    def correction(self, file: Named) -> Term:
        if file not in self._others:
            self._others[file] = files.read_correction(self._checked_path(file))
        return self._others[file]

    def frame(self, frame: Frame) -> frames.Frame:
        if frame not in self._frames:
            self._frames[frame] = frames.read_frame(self._checked_path(frame), frame.t)
        return self._frames[frame]

    def _checked_path(self, file: File | Named) -> Path:
        if not file.file.isprintable():
            raise ValueError(f"{file.file!r} is no file's name. {BACKSLASHES}")
        if not self.available(file):
            raise ValueError(f"{file.file} lies in the data folder: name that folder with --data")
        return self.path(file)

    def _with(self, reader: Callable[..., Any], file: File, other: str, keywords_of: Any = None) -> Any:
        given = file.model_dump(exclude={"file"}, exclude_defaults=True)
        if extra := given.keys() - inspect.signature(keywords_of or reader).parameters.keys():
            raise ValueError(f"{file.file}: {', '.join(sorted(extra))} applies only to {other}")
        return reader(self._checked_path(file), **given)


def _files(node: Any) -> Iterator[File | Named]:
    if isinstance(node, File | Named):
        yield node
    elif isinstance(node, Section | list):
        for child in node if isinstance(node, list) else vars(node).values():
            yield from _files(child)
