"""The forms that a case file's values take: pairs, profiles, outlines, and tables that name a file."""

from datetime import datetime
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, model_validator

from jaxbouss.cases.reading.formulas import suggestion

Positive = Annotated[float, Field(gt=0)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]
Counts = Annotated[list[int], Field(min_length=2, max_length=2)]
Place = Annotated[
    Annotated[float, Tag("<number>")] | Annotated[Pair, Tag("<point>")],
    Discriminator(lambda value: "<point>" if isinstance(value, list) else "<number>"),
]


class Section(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, frozen=True, defer_build=True)

    homes: ClassVar[dict[str, type["Section"]]] = {}  # the sections under which a stray key may belong

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                homes = [name for name, kind in cls.homes.items() if key in kind.model_fields]
                hint = f"; it belongs under [{homes[0]}]" if homes else suggestion(key, cls.model_fields)
                raise ValueError(f"unknown key {key!r}{hint}")
        return data


class File(Section):
    """The arguments of `read_series`, or for a basin's bed or surface those of `read_grid`."""

    file: str
    column: str | int | None = None
    axis: str | int | tuple[str | int, ...] | None = None
    unit: str | None = None
    axis_unit: str | None = None
    level: float = 0.0
    origin: float | str | datetime | None = None
    missing: float | str | tuple[float | str, ...] | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    encoding: str | None = None
    spacing: Positive | None = None
    scale: float | None = None
    zero: tuple[float, float] | None = None
    crop: tuple[float, float] | None = None
    header_row: int | None = None
    sheet: str | int | None = None
    sort: bool | None = None
    x: tuple[float, float] | None = None
    y: tuple[float, float] | None = None
    north_first: bool | None = None
    fill: float | Literal["nearest"] | None = None
    transposed: bool | None = None
    keep_crests: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, data: Any) -> Any:
        if isinstance(data, dict):  # Tuples, so that it can be a key.
            return {key: tuple(value) if isinstance(value, list) else value for key, value in data.items()}
        return {"file": data} if isinstance(data, str) else data


def _form(value: Any) -> str:
    if isinstance(value, list) and value and isinstance(value[0], str | dict | File):
        return "<files>"
    forms = {str: "<formula>", list: "<points>", dict: "<file>", File: "<file>"}
    return forms.get(type(value), "<number>")


Profile = Annotated[
    Annotated[float, Tag("<number>")]
    | Annotated[str, Tag("<formula>")]
    | Annotated[list[Pair], Field(min_length=2), Tag("<points>")]
    | Annotated[File, Tag("<file>")]
    | Annotated[list[File], Tag("<files>")],
    Discriminator(_form),
]


class Named(Section):
    """A table that names a file. The name alone will do."""

    file: str

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, data: Any) -> Any:
        return {"file": data} if isinstance(data, str) else data


class Frame(Named):
    t: float | None = None


class Outlines(Named):
    name: str | None = None


class SpectrumFile(Named):
    location: int | None = None
    time: int | None = None


def _outline_form(value: Any) -> str:
    if isinstance(value, list):
        return "<points>" if list in map(type, value) else "<span>"
    return "<file>" if isinstance(value, str | dict | Outlines) else "<number>"


Outline = Annotated[
    Annotated[float, Tag("<number>")]
    | Annotated[Pair, Tag("<span>")]
    | Annotated[list[Pair], Tag("<points>")]
    | Annotated[Outlines, Tag("<file>")],
    Discriminator(_outline_form),
]
