"""The columns of NumPy, NetCDF and Excel files."""

import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from jaxbouss import limits
from jaxbouss.files.table import Column, Table


def numpy_arrays(path: Path) -> dict[str, np.ndarray]:
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                if not all(name.endswith(".npy") for name in archive.namelist()):
                    raise ValueError("it is another kind of archive; save a spreadsheet as CSV")
                check_size(sum(entry.file_size for entry in archive.infolist()))
            with np.load(path, allow_pickle=False) as loaded:
                arrays = dict(loaded)
        else:
            arrays = {"": np.array(np.load(path, allow_pickle=False, mmap_mode="r"))}
    except (ValueError, OSError, EOFError, MemoryError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path}: it cannot be read as NumPy arrays: {error}") from None
    return arrays


def read_numpy_table(path: Path) -> Table:
    columns = []
    for name, array in numpy_arrays(path).items():
        if array.dtype.names:
            parts = {field: array[field] for field in array.dtype.names}
        elif array.ndim == 2:  # Samples run along the longer axis.
            rows = array.T if len(array) >= array.shape[1] else array
            parts = {f"{name}[{i}]": row for i, row in enumerate(rows)}
        else:
            parts = {name: array}
        columns += [Column(key, "", lambda part=part: _plain(part)) for key, part in parts.items() if part.ndim == 1]
    return Table(path, columns)


def sheet_as_text(path: Path) -> str:
    """The only sheet that holds anything, with tabs between its cells."""
    from python_calamine import CalamineError, CalamineWorkbook

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            check_size(sum(entry.file_size for entry in archive.infolist()), f"{path}: ")
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        sheets = {name: rows for name in book.sheet_names if (rows := book.get_sheet_by_name(name).to_python(False))}
    except (CalamineError, OSError) as error:
        raise ValueError(f"{path}: it cannot be read as a spreadsheet ({error}); save it as CSV") from None
    if len(sheets) != 1:
        raise ValueError(f"{path}: it has data on {len(sheets)} sheets, {', '.join(sheets)}; save one on its own")

    def text(cell: Any) -> str:
        return f"{cell:.16e}" if isinstance(cell, float) else " ".join(str(cell).split())

    return "\n".join("\t".join(map(text, row)) for row in next(iter(sheets.values())))


def open_netcdf(path: Path, **options: Any) -> Any:
    import xarray

    try:
        return xarray.open_dataset(path, decode_timedelta=False, create_default_indexes=False, **options)
    except (ValueError, OSError, TypeError, IndexError, KeyError) as error:
        raise ValueError(f"{path}: it cannot be read as NetCDF: {error}") from None


def read_netcdf_table(path: Path) -> Table:
    def column(name: str, variable: Any, along: str, **at: int) -> Column:
        def read() -> Any:
            with open_netcdf(path) as dataset:
                check_size(8 * dataset.sizes[along], f"{path}: ")
                return _plain(dataset[name].isel(at).values)

        label = f"{name}[{next(iter(at.values()))}]" if at else name
        return Column(label, str(variable.attrs.get("units", "")), read, along)

    columns = []
    with open_netcdf(path) as dataset:
        for name, variable in dataset.variables.items():
            if variable.ndim == 1:
                columns.append(column(name, variable, variable.dims[0]))
            elif variable.ndim == 2 and variable.size:
                across, along = sorted(variable.dims, key=lambda dim: dataset.sizes[dim])
                columns += [
                    column(name, variable, along, **{across: i}) for i in range(min(dataset.sizes[across], 9999))
                ]
    return Table(path, columns)


def check_size(unpacked: int, prefix: str = "") -> None:
    if unpacked > limits.MAX_INPUT_BYTES:
        raise ValueError(f"{prefix}unpacked, its {limits.size(unpacked)} are past the limit on input files")


def _plain(array: np.ndarray) -> Any:
    """Floats, or else text."""
    if array.dtype.kind == "m":
        return array / np.timedelta64(1, "s")
    if array.dtype.kind in "biuf":
        return array.astype(float)
    return ["" if cell == "NaT" else cell for cell in array.astype(str).tolist()]
