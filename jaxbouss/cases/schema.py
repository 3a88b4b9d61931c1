"""The keys of a case file. docs/case-files.md explains them."""

import math
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Discriminator, Field, Tag, model_validator

from jaxbouss import limits
from jaxbouss.cases.expression import suggestion

FORMAT = 2  # It only adds keys to format 1.

Positive = Annotated[float, Field(gt=0)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class Section(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                homes = [name for name, kind in _SECTIONS.items() if key in kind.model_fields]
                hint = f"; it belongs under [{homes[0]}]" if homes else suggestion(key, cls.model_fields)
                raise ValueError(f"unknown key {key!r}{hint}")
        return data


class File(Section):
    """The arguments of `read_series`."""

    file: str
    column: str | int | None = None
    axis: str | int | None = None
    unit: str | None = None
    axis_unit: str | None = None
    level: float = 0.0
    origin: float | str | datetime | None = None
    missing: float | str | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    encoding: str | None = None
    spacing: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, data: Any) -> Any:
        return {"file": data} if isinstance(data, str) else data


def _form(value: Any) -> str:
    forms = {str: "<formula>", list: "<points>", dict: "<file>", File: "<file>"}
    return forms.get(type(value), "<number>")


Profile = Annotated[
    Annotated[float, Tag("<number>")]
    | Annotated[str, Tag("<formula>")]
    | Annotated[list[Pair], Field(min_length=2), Tag("<points>")]
    | Annotated[File, Tag("<file>")],
    Discriminator(_form),
]


class ModelSection(Section):
    name: str = "extended"
    alpha: float | None = None
    order: int | None = None
    bandwidth: float | None = None


class End(Section):
    kind: str
    length: Positive | None = None
    v: float | None = None
    zeta: float | None = None
    amplitude: float | None = None
    period: float | None = None
    phase: float | None = None
    second_harmonic: Annotated[bool | None, AfterValidator(lambda wanted: wanted or None)] = None
    significant_height: float | None = None
    peak_period: float | None = None
    gamma: float | None = None
    seed: Annotated[int, Field(ge=0)] | None = None
    record: File | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_kind(cls, data: Any) -> Any:
        return {"kind": data} if isinstance(data, str) else data


class FlumeSection(Section):
    x: Pair
    cells: int
    depth: Profile | None = 1.0
    elevation: Profile | None = None
    shoreline: bool | None = None
    level: float | None = None
    gravity: float | None = None
    epsilon: float | None = None
    smoothing: float | None = None
    boundary: Literal["periodic", "wall", "absorbing"] | None = None
    left: End | None = None
    right: End | None = None

    @model_validator(mode="after")
    def _one_bed(self) -> "FlumeSection":
        if self.elevation is not None:
            if "depth" in self.model_fields_set:
                raise ValueError("give the bed as a depth or as an elevation, not both")
            object.__setattr__(self, "depth", None)
        return self


class Solitary(Section):
    kind: Literal["exact", "boussinesq", "serre", "correctors"] = "exact"
    amplitude: float | None = None
    speed: float | None = None
    centre: float = 0.0
    direction: Literal[1, -1] = 1


class Initial(Section):
    zeta: Profile = 0.0
    v: Profile = 0.0
    solitary: list[Solitary] = []


class FrictionSection(Section):
    viscosity: float | None = None
    width: float | None = None
    coefficient: float | None = None
    manning: float | None = None


class BreakingSection(Section):
    on: bool = True
    onset: float | None = None
    sustain: float | None = None
    duration: float | None = None
    reach: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_flag(cls, data: Any) -> Any:
        return {"on": data} if isinstance(data, bool) else data


class SourceSection(Section):
    zeta: str = "0"
    v: str = "0"


class Run(Section):
    t1: Positive
    scheme: Literal["splitting", "spectral"] | None = None
    steps: int | None = None
    cfl: Positive | None = None
    inverse: Literal["auto", "banded", "fft"] | None = None
    paper: bool | None = None
    adaptive: bool | None = None


class Output(Section):
    frames: Annotated[int, Field(ge=1, le=limits.MAX_TIMES)] | None = None
    save_at: Annotated[list[float], Field(min_length=1)] | None = None
    gauge_interval: Positive | None = None
    envelope: (
        Annotated[
            Annotated[bool, Tag("<flag>")] | Annotated[Pair, Tag("<span>")],
            Discriminator(lambda value: "<flag>" if isinstance(value, bool) else "<span>"),
        ]
        | None
    ) = None
    velocity: bool = False
    shoreline: bool | None = None


class Analysis(Section):
    window: Pair | None = None
    period: Positive | None = None
    harmonics: Annotated[int, Field(ge=1, le=50)] = 4


class Gauge(Section):
    x: float
    name: str | None = None
    record: File | None = None
    noise: Positive | None = None
    fit: bool = True


class SnapshotSection(Section):
    t: float
    record: File
    noise: Positive | None = None


class Region(Section):
    region: Pair
    knots: int | None = None


class HeapSection(Section):
    height: float
    width: float
    position: float


class Invert(Section):
    heap: HeapSection | None = None
    surface: Region | None = None
    velocity: Region | None = None
    bed: Region | None = None
    alpha: bool = False
    friction: bool = False
    clock_offset: bool = False
    optimiser: Literal["lm", "lbfgs"] = "lm"
    smoothness: float | None = None
    max_iterations: int | None = None


class Range(Section):
    start: float
    stop: float
    count: Annotated[int, Field(ge=1, le=limits.MAX_MEMBERS)]


Values = Annotated[
    Annotated[list[float], Field(min_length=1), Tag("<list>")] | Annotated[Range, Tag("<range>")],
    Discriminator(lambda value: "<range>" if isinstance(value, dict | Range) else "<list>"),
]


class Sweep(Section):
    values: Annotated[dict[str, Values], Field(min_length=1)]
    combine: Literal["grid", "zip"] = "grid"
    gradient: bool = False
    batch_size: Annotated[int, Field(ge=1)] | None = None

    @property
    def count(self) -> int:
        lengths = [each.count if isinstance(each, Range) else len(each) for each in self.values.values()]
        return math.prod(lengths) if self.combine == "grid" else max(lengths)


class Case(Section):
    format: int = FORMAT
    title: str = ""
    parameters: dict[str, float] = {}
    model: ModelSection = Field(default_factory=ModelSection)
    flume: FlumeSection
    initial: Initial = Field(default_factory=Initial)
    friction: FrictionSection = Field(default_factory=FrictionSection)
    breaking: BreakingSection | None = None
    source: SourceSection | None = None
    run: Run
    output: Output = Field(default_factory=Output)
    analysis: Analysis = Field(default_factory=Analysis)
    gauge: list[Gauge] = []
    snapshot: list[SnapshotSection] = []
    invert: Invert | None = None
    sweep: Sweep | None = None

    @model_validator(mode="after")
    def _starts_at_its_level(self) -> "Case":
        if self.flume.level is not None and "zeta" not in self.initial.model_fields_set:
            object.__setattr__(self, "initial", self.initial.model_copy(update={"zeta": "level"}))
        return self


_SECTIONS = {"model": ModelSection, "flume": FlumeSection, "run": Run, "output": Output}
