"""The keys of a case file. docs/case-files.md explains them."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from jaxbouss import limits
from jaxbouss.cases.reading.forms import (
    Counts,
    File,
    Frame,
    Named,
    Outline,
    Pair,
    Place,
    Positive,
    Profile,
    Section,
    SpectrumFile,
)

FORMAT = 3  # Each format adds keys to the one before.
STAGGERED_BASINS = 3  # From this format on, the default scheme of a basin is `Staggered`.


class ModelSection(Section):
    name: str = "extended"
    alpha: float | None = None
    order: int | None = None
    bandwidth: float | None = None


class Probe(Section):
    x: float
    record: File


class PlainEnd(Section):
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
    gauges: Annotated[list[Probe], Field(min_length=2)] | None = None
    direction: float | None = None
    spread: float | None = None
    depth: float | None = None
    long_waves: bool | None = None
    spectrum: SpectrumFile | None = None
    table: File | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_kind(cls, data: Any) -> Any:
        return {"kind": data} if isinstance(data, str) else data


class End(PlainEnd):
    plus: PlainEnd | None = None


class DomainSection(Section):
    depth: Profile | None = 1.0
    elevation: Profile | None = None
    shoreline: bool | None = None
    level: float | None = None
    gravity: float | None = None
    smoothing: float | None = None
    boundary: Literal["periodic", "wall", "absorbing"] | None = None

    @model_validator(mode="after")
    def _one_bed(self) -> "DomainSection":
        if self.elevation is not None:
            if "depth" in self.model_fields_set:
                raise ValueError("give the bed as a depth or as an elevation, not both")
            object.__setattr__(self, "depth", None)
        return self


class FlumeSection(DomainSection):
    x: Pair
    cells: int
    epsilon: float | None = None
    left: End | None = None
    right: End | None = None


class RectangleSection(DomainSection):
    cells: Counts
    west: End | None = None
    east: End | None = None
    south: End | None = None
    north: End | None = None


class BasinSection(RectangleSection):
    x: Pair
    y: Pair
    coriolis: Profile | None = None


class OceanSection(RectangleSection):
    lon: Pair
    lat: Pair
    depth: Profile | None = None
    coriolis: bool = True


class NestSection(Section):
    """What it leaves out of these is the outermost domain's."""

    x: Pair | None = None
    y: Pair | None = None
    lon: Pair | None = None
    lat: Pair | None = None
    cells: Annotated[
        Annotated[int, Tag("<number>")] | Annotated[Counts, Tag("<list>")],
        Discriminator(lambda value: "<list>" if isinstance(value, list) else "<number>"),
    ]
    depth: Profile | None = None
    elevation: Profile | None = None
    shoreline: bool | None = None
    smoothing: float | None = None
    steps: int | None = None


class WallSection(Section):
    points: Outline
    reflection: (
        Annotated[
            Annotated[float, Tag("<number>")] | Annotated[list[float], Tag("<list>")],
            Discriminator(lambda value: "<list>" if isinstance(value, list) else "<number>"),
        ]
        | None
    ) = None
    crest: float | None = None


class RevetmentSection(Section):
    outline: Outline
    reflection: float


class PorousSection(Section):
    outline: Outline
    porosity: float
    grain: float
    linear_drag: float | None = None
    quadratic_drag: float | None = None
    added_mass: float | None = None
    viscosity: float | None = None


class FaultSection(Section):
    """The arguments of `read_fault`, or else those of a `Fault`."""

    file: File | None = None
    reference: str | None = None
    timed: bool | None = None
    horizontal: bool | None = None
    x: float | None = None
    y: float | None = None
    depth: float | None = None
    length: float | None = None
    width: float | None = None
    strike: float | None = None
    dip: float | None = None
    rake: float | None = None
    slip: float | None = None
    start: float | None = None
    rise: float | None = None
    rigidity: float | None = None


class SlideSection(Section):
    x: float
    y: float = 0.0
    length: float
    width: float | None = None
    thickness: float
    direction: float = 0.0
    acceleration: float
    speed: float
    start: float | None = None
    runout: float | None = None


class UpliftSection(Section):
    shape: Profile | None = None
    start: float | None = None
    rise: float | None = None
    moving: str | None = None

    @model_validator(mode="after")
    def _one_form(self) -> "UpliftSection":
        if (self.shape is None) == (self.moving is None) or (self.moving and (self.start or self.rise)):
            raise ValueError("give a shape, with any start and rise; or else moving, a formula in t")
        return self


class Solitary(Section):
    kind: Literal["exact", "boussinesq", "serre", "correctors"] = "exact"
    amplitude: float | None = None
    speed: float | None = None
    centre: Place = 0.0
    direction: Literal[1, -1] = 1
    angle: float | None = None


class Initial(Section):
    zeta: Profile = 0.0
    v: Profile = 0.0
    v_x: Profile | None = None
    v_y: Profile | None = None
    solitary: list[Solitary] = Field(default_factory=list)
    frame: Frame | None = None

    @model_validator(mode="after")
    def _one_state(self) -> "Initial":
        if self.frame and (self.zeta not in (0, "level") or any((self.v, self.v_x, self.v_y, self.solitary))):
            raise ValueError("a frame is the whole initial state, so give no zeta, velocity or solitary wave with it")
        return self


class FrictionSection(Section):
    viscosity: float | None = None
    width: float | None = None
    coefficient: Profile | None = None
    manning: Profile | None = None
    smagorinsky: float | None = None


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
    v_x: str | None = None
    v_y: str | None = None


class Run(Section):
    t1: Positive
    scheme: Literal["splitting", "spectral", "staggered"] | None = None
    steps: int | None = None
    cfl: Positive | None = None
    inverse: Literal["auto", "banded", "fft"] | None = None
    paper: bool | None = None
    adaptive: bool | None = None
    cycles: int | None = None
    linear: bool | None = None


class Range(Section):
    start: float
    stop: float
    count: Annotated[int, Field(ge=1, le=limits.MAX_MEMBERS)]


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
    arrival_height: Positive | None = None
    bands: Annotated[list[Positive], Field(min_length=1)] | None = None
    momentum_flux: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _times_from_range(cls, data: Any) -> Any:
        if isinstance(data, dict) and isinstance(data.get("save_at"), dict):
            span = Range.model_validate(data["save_at"])
            return data | {"save_at": np.linspace(span.start, span.stop, span.count).tolist()}
        return data


class Analysis(Section):
    window: Pair | None = None
    period: Positive | None = None
    harmonics: Annotated[int, Field(ge=1, le=50)] = 4


class Gauge(Section):
    x: float
    y: float | None = None
    name: str | None = None
    record: File | None = None
    noise: Positive | None = None
    correlation: Annotated[float, Field(ge=0)] | None = None
    fit: bool = True
    window: Pair | None = None
    detide: bool | None = None
    on_bed: bool | None = None


class Line(Section):
    points: Outline
    name: str | None = None


class SnapshotSection(Section):
    t: float
    record: File
    noise: Positive | None = None
    correlation: Annotated[float, Field(ge=0)] | None = None


class RunupSection(Section):
    zeta: float
    x: float | None = None
    y: float | None = None
    noise: Positive | None = None


class Region(Section):
    region: Annotated[
        Annotated[Pair, Tag("<span>")] | Annotated[list[Pair], Tag("<spans>")],
        Discriminator(lambda value: "<spans>" if isinstance(value, list) and list in map(type, value) else "<span>"),
    ]
    knots: Annotated[
        Annotated[int | None, Tag("<number>")] | Annotated[list[int], Tag("<list>")],
        Discriminator(lambda value: "<list>" if isinstance(value, list) else "<number>"),
    ] = None


class HeapSection(Section):
    height: float
    width: float
    position: Place


class SlipSection(Section):
    windows: int = 1
    duration: Positive | None = None


class Sought(Section):
    low: float | None = None
    high: float | None = None
    std: Positive | None = None


class Invert(Section):
    parameters: dict[str, Sought] | None = None
    heap: HeapSection | None = None
    surface: Region | None = None
    velocity: Region | None = None
    bed: Region | None = None
    friction_map: Region | None = None
    slip: SlipSection | None = None
    alpha: bool = False
    friction: bool = False
    clock_offset: bool = False
    errors: Literal["correlated", "independent"] | None = None
    method: Literal["auto", "linear", "jacobian", "adjoint"] | None = None
    rank: Annotated[int, Field(ge=1)] | None = None
    optimiser: Literal["lm", "lbfgs"] = "lm"
    smoothness: float | None = None
    max_iterations: int | None = None
    start: Literal["linear"] | None = None
    predict: bool | None = None

    @model_validator(mode="before")
    @classmethod
    def _slip_from_flag(cls, data: Any) -> Any:
        is_flag = isinstance(data, dict) and isinstance(data.get("slip"), bool)
        return data | {"slip": {} if data["slip"] else None} if is_flag else data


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
    format: int = 2  # Releases ran a case that states no format with the defaults of this one.
    title: str = ""
    parameters: dict[str, float] = Field(default_factory=dict)
    model: ModelSection = Field(default_factory=ModelSection)
    flume: FlumeSection | None = None
    basin: BasinSection | None = None
    ocean: OceanSection | None = None
    nest: list[NestSection] | None = None
    wall: list[WallSection] | None = None
    revetment: list[RevetmentSection] | None = None
    porous: list[PorousSection] | None = None
    fault: list[FaultSection] | None = None
    slide: list[SlideSection] | None = None
    uplift: list[UpliftSection] | None = None
    initial: Initial = Field(default_factory=Initial)
    friction: FrictionSection = Field(default_factory=FrictionSection)
    breaking: BreakingSection | None = None
    correction: Named | None = None
    source: SourceSection | None = None
    run: Run
    output: Output = Field(default_factory=Output)
    analysis: Analysis = Field(default_factory=Analysis)
    gauge: list[Gauge] = Field(default_factory=list)
    line: list[Line] | None = None
    snapshot: list[SnapshotSection] = Field(default_factory=list)
    runup: list[RunupSection] | None = None
    invert: Invert | None = None
    sweep: Sweep | None = None

    @property
    def domain_name(self) -> str:
        return "flume" if self.flume else "basin" if self.basin else "ocean"

    @property
    def domain(self) -> Any:
        return getattr(self, self.domain_name)

    @property
    def planar(self) -> bool:
        return self.flume is None

    @property
    def moves_its_bed(self) -> bool:
        return bool(self.fault or self.slide or self.uplift)

    @property
    def has_structures(self) -> bool:
        return bool(self.wall or self.revetment or self.porous)

    @property
    def cells(self) -> int:
        """The count of those of all its grids."""
        counts = (each.cells for each in (self.domain, *(self.nest or ())))
        return sum(math.prod(each) if isinstance(each, list) else each for each in counts)

    @model_validator(mode="after")
    def _fits_its_domain(self) -> "Case":
        if sum(each is not None for each in (self.flume, self.basin, self.ocean)) != 1:
            raise ValueError("a [flume] or a [basin] is required, or an [ocean]; and only one of them")
        extent = {"flume": {"x"}, "basin": {"x", "y"}, "ocean": {"lon", "lat"}}[self.domain_name]
        for index, nest in enumerate(self.nest or ()):
            if {key for key in ("x", "y", "lon", "lat") if getattr(nest, key)} != extent:
                raise ValueError(
                    f"nest[{index}]: in a case with [{self.domain_name}], give its {' and '.join(sorted(extent))}"
                )
        for name, section in (("initial", self.initial), ("source", self.source or SourceSection())):
            if self.planar and section.v != type(section)().v:
                raise ValueError(f"{name}.v: in a basin, give v_x and v_y")
            if self.flume and (section.v_x, section.v_y) != (None, None):
                raise ValueError(f"{name}: v_x and v_y are a basin's; in a flume, give v")
        for index, gauge in enumerate(self.gauge):
            if (gauge.y is None) == self.planar:
                raise ValueError(
                    f"gauge[{index}].y {'is required in a basin' if self.planar else 'has no place in a flume'}"
                )
        return self

    @model_validator(mode="after")
    def _starts_at_its_level(self) -> "Case":
        if self.domain.level is not None and "zeta" not in self.initial.model_fields_set:
            object.__setattr__(self, "initial", self.initial.model_copy(update={"zeta": "level"}))
        return self


Section.homes |= {
    "model": ModelSection,
    "flume": FlumeSection,
    "basin": BasinSection,
    "ocean": OceanSection,
    "run": Run,
    "output": Output,
}
