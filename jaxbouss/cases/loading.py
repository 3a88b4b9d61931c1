"""Finding, parsing and checking a case, and reading the files that it names."""

import inspect
import tomllib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from jaxbouss import limits
from jaxbouss.cases.expression import suggestion
from jaxbouss.cases.schema import FORMAT, Case, File, Section
from jaxbouss.domain.raster import Raster
from jaxbouss.files.decoding import check_file, read_text
from jaxbouss.files.grids import read_grid
from jaxbouss.files.series import Series, read_series

BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parent / "builtin").glob("*.toml"))}
_DATA = "{data}"


@dataclass
class Inputs:
    """Reads each file that a case names once, relative to the case or to the data folder."""

    case_file: Path
    data: Path | None
    _read: dict[File, Series] = field(default_factory=dict)
    _grids: dict[File, Raster] = field(default_factory=dict)

    def available(self, file: File) -> bool:
        return self.data is not None or not file.file.startswith(_DATA)

    def path(self, file: File) -> Path:
        if self.data is not None and file.file.startswith(_DATA):
            return self.data / file.file.removeprefix(_DATA).replace("\\", "/").lstrip("/")
        return self.case_file.parent / Path(file.file.replace("\\", "/")).expanduser()

    def paths(self, case: Case) -> list[Path]:
        """The case's own file and all that it names, whether or not a command reads them."""
        return [self.case_file, *map(self.path, _files(case))]

    def series(self, file: File) -> Series:
        if file not in self._read:
            self._read[file] = self._with(read_series, file, "a basin's grid")
            starts = {each.file: series.origin for each, series in self._read.items() if each.origin is None}
            if len(set(starts.values()) - {None}) > 1:
                raise ValueError(f"the records' stamps start at different times, {starts}: state one origin for all")
        return self._read[file]

    def grid(self, file: File) -> Raster:
        if file not in self._grids:
            self._grids[file] = self._with(read_grid, file, "a series")
        return self._grids[file]

    def _with(self, reader: Callable[..., Any], file: File, other: str) -> Any:
        if not self.available(file):
            raise ValueError(f"{file.file} lies in the data folder: name that folder with --data")
        given = file.model_dump(exclude={"file"}, exclude_none=True)
        if extra := given.keys() - inspect.signature(reader).parameters.keys():
            raise ValueError(f"{file.file}: {', '.join(sorted(extra))} applies only to {other}")
        return reader(self.path(file), **given)


def _files(node: Any) -> Iterator[File]:
    if isinstance(node, File):
        yield node
    elif isinstance(node, Section | list):
        for child in node if isinstance(node, list) else vars(node).values():
            yield from _files(child)


def built_in(name: str) -> Path:
    if name not in BUILT_IN:
        raise ValueError(f"{name!r} is neither a file nor a built-in case{suggestion(name, BUILT_IN)}")
    return BUILT_IN[name]


def load(name: str, data: Path | None = None, settings: Sequence[str] = ()) -> tuple[Case, Inputs]:
    """A case by its path or built-in name, with `key.key=value` settings put over it."""
    path = Path(name) if Path(name).is_file() or Path(name).suffix else built_in(name)
    check_file(path, limits.MAX_CASE_BYTES)
    if data is not None and not data.is_dir():
        raise ValueError(f"the data folder {data} does not exist")
    try:
        tree = tomllib.loads(read_text(path, legacy="ascii"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ValueError(f"{path}: this is not valid TOML: {error}") from None
    if "\ufffd" in str(tree):  # In a comment it does no harm.
        raise ValueError(f"{path}: a name or a title in it is in a legacy code page; save the file as UTF-8")
    for setting in settings:
        _set(tree, setting)
    return validated(tree, name), Inputs(path, data)


def validated(tree: dict[str, Any], name: str) -> Case:
    if isinstance(tree.get("format"), int) and not 1 <= tree["format"] <= FORMAT:
        raise ValueError(
            f"{name}: its format is {tree['format']!r}, and this jaxbouss reads 1 to {FORMAT}; upgrade jaxbouss"
        )
    try:
        return Case.model_validate(tree)
    except ValidationError as error:
        raise ValueError("\n".join(f"{name}: {_describe(each)}" for each in error.errors()[:10])) from None


def _describe(error: Any) -> str:
    parts = [f"[{part}]" if isinstance(part, int) else f".{part}" for part in error["loc"] if str(part)[0] != "<"]
    place, message = "".join(parts).lstrip("."), error["msg"].removeprefix("Value error, ")
    if error["type"] == "missing":
        return f"{place} is required"
    got = "" if error["type"] == "value_error" else f", but is {error['input']!r:.60}"
    return f"{place + ': ' if place else ''}{message.replace('Input should', 'it should')}{got}"


def _set(tree: Any, setting: str) -> None:
    key, equals, text = setting.partition("=")
    if not equals:
        raise ValueError(f"a setting looks like flume.cells=1024, and {setting!r} does not")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        value = text
    *parents, last = key.strip().split(".")
    try:
        for parent in parents:
            tree = tree[int(parent)] if isinstance(tree, list) else tree.setdefault(parent, {})
        tree[int(last) if isinstance(tree, list) else last] = value
    except (ValueError, IndexError, TypeError, AttributeError):
        raise ValueError(f"the case has no place for the setting {key!r}") from None
