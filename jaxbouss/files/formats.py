"""Telling a file's format by its first bytes, whatever its name."""

import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Literal

from jaxbouss.files.binary import read_netcdf_table, read_numpy_table, sheet_as_text
from jaxbouss.files.decoding import check_file, read_text
from jaxbouss.files.table import Table
from jaxbouss.files.text import check_text_size, text_table

Format = Literal["text", "numpy", "netcdf", "tiff", "excel"]
_MAGIC: dict[Format, tuple[bytes, ...]] = {
    "numpy": (b"\x93NUMPY", b"PK\x03\x04"),
    "netcdf": (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"),
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "excel": (b"\xd0\xcf\x11\xe0",),
}


def format_of(path: Path) -> Format:
    check_file(path)
    try:
        with path.open("rb") as file:
            magic = file.read(8)
    except OSError as error:
        raise ValueError(f"{path}: it cannot be read: {error.strerror}") from None
    with suppress(zipfile.BadZipFile):
        if magic.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                if "xl/workbook.xml" in archive.namelist():
                    return "excel"
    for kind, starts in _MAGIC.items():
        if magic.startswith(starts):
            return kind
    return "text"


def as_text(path: Path, encoding: str | None) -> str:
    """That of a text file or a spreadsheet."""
    check_text_size(path)
    return sheet_as_text(path) if format_of(path) == "excel" else read_text(path, encoding)


def read_table(path: Path, encoding: str | None, usable: tuple[int, float]) -> Table:
    if reader := {"numpy": read_numpy_table, "netcdf": read_netcdf_table}.get(format_of(path)):
        return reader(path)
    return text_table(path, as_text(path, encoding), usable)
