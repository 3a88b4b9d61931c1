"""Spectra: SWAN's files of one dimension or two, and tables of E(f, θ)."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from jaxbouss.domain.seas import sectors_of
from jaxbouss.files.account import LOG
from jaxbouss.files.decoding import check_file, read_text
from jaxbouss.files.spectral_tables import directional_table

_WEIGHT = 1025 * 9.81  # ρg as SWAN has it by default, which turns energy into variance
_DIRECTIONS = np.arange(0.0, 360.0, 2.0)  # over which a mean direction and a spread are laid out

Choice = TypeVar("Choice")


class Spectrum(NamedTuple):
    """The first three arguments of `SpectralWaves`."""

    frequency: np.ndarray
    density: np.ndarray
    directions: np.ndarray | None


class _Quantity(NamedTuple):
    name: str
    unit: str
    exception: float  # the value that stands for an unknown one


class _Lines:
    """The words of each line that is no comment. Text may follow the numbers of a line in the heading."""

    def __init__(self, text: str) -> None:
        lines = enumerate(map(str.split, text.upper().split("\n")), 1)
        self._left = [(number, words) for number, words in lines if words and words[0][0] not in "$!"][::-1]
        self.number = 0

    def __bool__(self) -> bool:
        return bool(self._left)

    def words(self) -> list[str]:
        if not self:
            raise ValueError("it ends too soon")
        self.number, words = self._left.pop()
        return words

    def is_next(self, *keywords: str) -> bool:
        return bool(self) and self._left[-1][1][0].startswith(keywords)

    def keyword(self, *keywords: str) -> str:
        if not (word := self.words()[0]).startswith(keywords):
            raise ValueError(f"it needs {' or '.join(keywords)} here, and has {word:.30}")
        return word

    def count(self) -> int:
        if not (word := self.words()[0]).isdecimal() or not int(word):
            raise ValueError(f"it needs a count here, and has {word:.30}")
        return int(word)

    def column(self) -> np.ndarray:
        return np.array([_number(self.words()[0]) for _ in range(self.count())])

    def table(self, rows: int, columns: int) -> np.ndarray:
        """A row may run over several lines."""
        values: list[float] = []
        for row in range(1, rows + 1):
            while len(values) < row * columns:
                values += map(_number, self.words())
            if len(values) > row * columns:
                raise ValueError(f"a row needs {columns} numbers")
        return np.reshape(values, (rows, columns))


def read_spectrum(
    path: str | os.PathLike[str], *, location: int | None = None, time: int | None = None, directional: bool = True
) -> Spectrum:
    """Read a spectral file of SWAN's, or a table of E(f, θ), for `SpectralWaves(*spectrum)`.

    SWAN's nautical directions take north as +y. A table has a row for each frequency, which comes first in that row,
    under a heading of a label and the directions. Its units and its directions are those of `SpectralWaves`.

    Args:
        location, time: which of the file's spectra to take, counted from 0, if it has several.
        directional: whether to give E(f, θ), or else E(f) as a flume needs it.
    """
    check_file(path := Path(path))
    lines = _Lines(text := read_text(path))
    times: list[list[Spectrum | None]]
    if lines.is_next("SWAN"):
        try:
            times = list(_spectra(lines, directional))
        except ValueError as error:
            raise ValueError(f"{path}: line {max(lines.number, 1)}: {error}") from None
    else:
        frequency, density, directions = directional_table(text, path)
        summed = density[:, (sectors := sectors_of(directions))[0]] @ np.diff(sectors[1])
        times = [[Spectrum(frequency, density, directions) if directional else Spectrum(frequency, summed, None)]]
    spectrum = _chosen(path, "location", location, _chosen(path, "time", time, times))
    if spectrum is None or not spectrum.density.any():
        raise ValueError(f"{path}: it has no waves at that location and time, which may be on land")
    LOG.info(f"{path}: {len(spectrum.frequency)} frequencies")
    return spectrum


def _chosen(path: Path, name: str, index: int | None, choices: list[Choice]) -> Choice:
    if (index is None and len(choices) > 1) or not 0 <= (index or 0) < len(choices):
        raise ValueError(f"{path}: state its {name}, from 0 to {len(choices) - 1}")
    return choices[index or 0]


def _spectra(lines: _Lines, directional: bool) -> Iterator[list[Spectrum | None]]:
    """Yield for each time the spectrum at each location."""
    lines.words()
    if is_timed := lines.is_next("TIME"):
        lines.words()
        lines.count()  # the coding of the dates, which are not needed
    locations = 1
    if lines.is_next("LOCATIONS", "LONLAT"):
        lines.words()
        locations = len(lines.column())
    lines.keyword("AFREQ", "RFREQ")
    frequency, directions = lines.column(), None
    if lines.is_next("NDIR", "CDIR"):
        directions = _cartesian(lines.words()[0], lines.column())
    lines.keyword("QUANT")
    quantities = [
        _Quantity(lines.words()[0], lines.words()[0], _number(lines.words()[0])) for _ in range(lines.count())
    ]
    _check(quantities, directions is not None)
    scale = 1 / _WEIGHT if quantities[0].name == "ENDENS" else 1.0
    scale *= np.pi / 180 if "RAD" in quantities[0].unit else 1.0

    def spectrum() -> Spectrum | None:
        kind = lines.keyword("NODATA", "ZERO", "LOCATION" if directions is None else "FACTOR")
        if kind in ("NODATA", "ZERO"):
            return None
        factor = scale * (1.0 if directions is None else _number(lines.words()[0]))
        table = lines.table(len(frequency), len(quantities if directions is None else directions))
        values = table[:, 0] if directions is None else table
        density = factor * np.where(np.isclose(values, quantities[0].exception, equal_nan=True), 0.0, values)
        if not np.all(np.isfinite(density) & (density >= 0)):
            raise ValueError("a density in the table that ends here is negative, or not finite")
        if directions is not None:
            width = np.median(np.abs((np.diff(directions) + 180) % 360 - 180))
            return Spectrum(frequency, *((density, directions) if directional else (width * density.sum(1), None)))
        if directional and len(quantities) == 3:
            return Spectrum(frequency, density[:, None] * _spreading(table, quantities, density > 0), _DIRECTIONS)
        return Spectrum(frequency, density, None)

    while True:
        if is_timed:
            lines.words()
        yield [spectrum() for _ in range(locations)]
        if not lines:
            return


def _check(quantities: list[_Quantity], has_directions: bool) -> None:
    density, *others = (each.name for each in quantities)
    fits = not others or (not has_directions and len(others) == 2 and others[0] in ("NDIR", "CDIR"))
    if density not in ("VADENS", "ENDENS") or not fits:
        raise ValueError("its quantities must be VaDens or EnDens, and in one dimension a direction and a spread")


def _spreading(table: np.ndarray, quantities: list[_Quantity], has_waves: np.ndarray) -> np.ndarray:
    """Return each frequency's share per degree, from its mean direction and its spread."""
    is_unknown = np.isclose(table[:, 1:], [[each.exception for each in quantities[1:]]]) | ~np.isfinite(table[:, 1:])
    if np.any(has_waves & (is_unknown.any(axis=1) | (table[:, 2] < 0))):
        raise ValueError("some waves in the table that ends here have no direction or spread; pass directional=False")
    mean, spread = np.where(has_waves[:, None], table[:, 1:], 1.0).T[..., None]
    turn = np.radians(_DIRECTIONS[None] - _cartesian(quantities[1].name, mean))
    if quantities[2].name.startswith(("DSPRP", "POWER")):
        shape = np.maximum(np.cos(turn), 0.0) ** np.clip(spread, 1e-3, 3000)
    else:  # cos^2s(θ/2) has the spread √(2/(s + 1)) that SWAN reports.
        shape = ((1 + np.cos(turn)) / 2) ** np.maximum(2 / np.radians(np.maximum(spread, 1.0)) ** 2 - 1, 0.0)
    return shape / (shape.sum(axis=1, keepdims=True) * 360 / len(_DIRECTIONS))


def _cartesian(convention: str, degrees: np.ndarray) -> np.ndarray:
    """A nautical direction is that from which waves come, clockwise from north."""
    return (270 - degrees) % 360 if convention.startswith("NDIR") else degrees


def _number(word: str) -> float:
    try:
        return float(word.replace("D", "E"))
    except ValueError:
        raise ValueError(f"it needs a number here, and has {word:.30}") from None
