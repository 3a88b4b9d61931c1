"""From a case to the library's objects. A sweep calls this with traced numbers in the case."""

from typing import Any

import equinox as eqx
import numpy as np

import jaxbouss as jb
from jaxbouss.cases.reading import schema
from jaxbouss.cases.reading.data_files import Inputs
from jaxbouss.cases.reading.formulas import CONSTANTS, Expression
from jaxbouss.cases.setup.constructors import make, within, without
from jaxbouss.cases.setup.ends import Site, end_of
from jaxbouss.cases.setup.motions import motions
from jaxbouss.cases.setup.profiles import named_numbers, profile_of
from jaxbouss.cases.setup.structures import structures
from jaxbouss.checks import Number, concrete, numpy_for
from jaxbouss.domain.basin import SIDES
from jaxbouss.models.base import Model
from jaxbouss.reporting import warn
from jaxbouss.solver.continuing import TimedState
from jaxbouss.solver.likely_causes import stands_off

MODELS: dict[str, type[Model]] = {
    "shallow-water": jb.ShallowWater,
    "boussinesq": jb.Boussinesq,
    "extended": jb.ExtendedBoussinesq,
    "extended-unfactorised": jb.ExtendedUnfactorised,
    "extended-fifth-only": jb.ExtendedFifthOnly,
    "extended-regularised": jb.ExtendedRegularised,
    "extended-original": jb.ExtendedOriginal,
    "green-naghdi-ch": jb.GreenNaghdiCH,
    "serre-green-naghdi": jb.SerreGreenNaghdi,
    "whitham-green-naghdi": jb.WhithamGreenNaghdi,
    "euler": jb.Euler,
}
_SCHEMES = {"splitting": jb.Splitting, "spectral": jb.Spectral, "staggered": jb.Staggered}


def arguments(case: schema.Case, inputs: Inputs) -> dict[str, Any]:
    """What `solve` and `invert` need, outputs aside."""
    for name in case.parameters:
        if name in (*_variables(case), *CONSTANTS, *named_numbers(case, own=False)) or not name.isidentifier():
            raise ValueError(f"parameters: {name!r} is taken, or is not a name that a formula can use")
    with within("model"):
        model = make(MODELS, case.model.name, without(case.model, "name"))
    with within(case.domain_name):
        flume = _domain(case, inputs)
    with within("initial"):
        frame = case.initial.frame
        state = _state_of_frame(frame, inputs, flume) if frame else _state(case, inputs, model, flume)
    with within("breaking"):
        breaking = case.breaking and case.breaking.on and make({"it": jb.Breaking}, "it", without(case.breaking, "on"))
    with within("run"):
        scheme = make(_SCHEMES, scheme_name(case), without(case.run, "t1", "steps", "scheme"))
    with within("friction"):
        friction, (viscosity, width, coefficient, manning, mixing) = [], vars(case.friction).values()
        if viscosity is not None or width is not None:
            friction.append(make({"laminar": jb.LaminarFriction}, "laminar", {"viscosity": viscosity, "width": width}))
        for law, strength in ((jb.QuadraticFriction, coefficient), (jb.ManningFriction, manning)):
            if strength is not None:
                friction.append(law(profile_of(strength, case, inputs, outside=None)).sampled(flume))
        friction += [] if mixing is None else [jb.Smagorinsky(mixing)]
    with within("source"):
        source = case.source and _Source(case)
    run = {"t1": case.run.t1, "scheme": scheme, "steps": case.run.steps, "friction": friction, "source": source}
    run |= {"terms": inputs.correction(case.correction)} if case.correction else {}
    run |= {"motion": motions(case, inputs)} if case.moves_its_bed else {}
    run |= {"nests": [_nest(case, inputs, number, flume) for number in range(len(case.nest))]} if case.nest else {}
    return {"model": model, "flume": flume, "state": state, "breaking": breaking} | run


def scheme_name(case: schema.Case) -> str:
    """Return the scheme that a case names, or else the default of its format."""
    if case.run.scheme:
        return case.run.scheme
    tunes_splitting = case.run.inverse is not None or case.run.paper is not None
    needs_staggered = case.ocean or case.moves_its_bed or case.nest or case.has_structures or case.line
    needs_staggered = needs_staggered or case.friction.smagorinsky is not None
    needs_staggered = needs_staggered or (case.basin and case.basin.coriolis is not None)
    if needs_staggered or (case.planar and case.format >= schema.STAGGERED_BASINS and not tunes_splitting):
        return "staggered"
    return "spectral" if case.model.name in MODELS and MODELS[case.model.name].needs_fourier else "splitting"


class _Source(eqx.Module):
    rates: tuple[Expression, ...] = eqx.field(static=True)
    variables: tuple[str, ...] = eqx.field(static=True)
    parameters: dict[str, Number]

    def __init__(self, case: schema.Case) -> None:
        self.variables, self.parameters = _variables(case), named_numbers(case)
        texts = (getattr(case.source, name) or "0" for name in ("zeta", *_velocities(case)))
        self.rates = tuple(Expression(text, [*self.variables, *self.parameters]) for text in texts)

    def __call__(self, *arguments: Any) -> tuple[Number, Number]:
        *others, v = arguments
        components = [v] if len(self.rates) == 2 else [v[0], v[1]]
        values = dict(zip(self.variables, [*others, *components], strict=True))
        zeta_rate, *v_rates = (rate(self.parameters | values) for rate in self.rates)
        return zeta_rate, v_rates if len(v_rates) > 1 else v_rates[0]


def _velocities(case: schema.Case) -> tuple[str, ...]:
    return ("v_x", "v_y") if case.planar else ("v",)


def _variables(case: schema.Case) -> tuple[str, ...]:
    """Those of a source, in the order of its arguments."""
    return "t", *("xy" if case.planar else "x"), "zeta", *_velocities(case)


def _domain(case: schema.Case, inputs: Inputs) -> jb.Flume | jb.Basin:
    section, epsilon = case.domain, case.flume and case.flume.epsilon
    gravity = section.gravity if section.gravity is not None else 9.81 if epsilon is None else 1.0
    depth, elevation = (profile_of(each, case, inputs, outside=None) for each in (section.depth, section.elevation))
    options = {"level": 0.0 if section.level is None else section.level, "smoothing": section.smoothing}
    options |= {"elevation": elevation, "shoreline": section.shoreline}
    options |= {"structures": structures(case, inputs, depth if elevation is None else elevation)}
    boundary: Any = section.boundary
    other: Any = boundary or "wall"
    if case.ocean:
        sides = {name: end_of(end, inputs) if (end := getattr(section, name)) else boundary for name in SIDES}
        given = {name: end for name, end in sides.items() if end}
        options |= {"shoreline": bool(section.shoreline), "coriolis": section.coriolis}
        return jb.Ocean(section.lon, section.lat, section.cells, depth, gravity, given, **options)
    if case.planar:
        sides = {name: end_of(end, inputs) if (end := getattr(section, name)) else other for name in SIDES}
        coriolis = profile_of(section.coriolis, case, inputs, outside=None)
        return jb.Basin(section.x, section.y, section.cells, depth, gravity, sides, coriolis=coriolis, **options)
    if section.left or section.right:
        if section.boundary == "periodic":
            raise ValueError("a periodic flume has no left or right end")

        def still_depth(x: np.ndarray) -> Number:
            bed, sign = (depth, 1) if elevation is None else (elevation, -1)
            values: Any = bed(x) if callable(bed) else bed
            return sign * values + (epsilon or 1.0) * options["level"]

        sites = (
            Site(x, inward, still_depth, gravity, epsilon is not None)
            for x, inward in zip(section.x, (1, -1), strict=True)
        )
        boundary = tuple(
            end_of(end, inputs, site) if end else other
            for end, site in zip((section.left, section.right), sites, strict=True)
        )
    return jb.Flume(section.x, section.cells, depth, gravity, boundary, epsilon=epsilon, **options)


def _nest(case: schema.Case, inputs: Inputs, number: int, outermost: jb.Flume | jb.Basin) -> jb.Nest:
    assert case.nest is not None
    section = case.nest[number]
    own = {key: value for key, value in without(section, "steps").items() if value is not None}
    own |= {"depth": None, "elevation": None} | own if own.keys() & {"depth", "elevation"} else {}
    if section.lon:  # A formula must get longitudes as the outermost grid counts them.
        own["lon"] = [float(outermost.own_x(each)) for each in section.lon]
    own |= dict.fromkeys(key for key, value in vars(case.domain).items() if isinstance(value, schema.End))
    whole = case.domain.model_copy(update={"shoreline": None, "smoothing": None, "boundary": "wall"} | own)
    with within(f"nest[{number}]"):
        # A nest takes its parent's structures by itself.
        alone = case.model_copy(update={case.domain_name: whole, "wall": None, "revetment": None, "porous": None})
        return jb.Nest(_domain(alone, inputs), steps=section.steps)


def _state(case: schema.Case, inputs: Inputs, model: Model, flume: jb.Flume | jb.Basin) -> jb.State:
    """Solitary waves add to the surface before any land cuts it off."""
    zeta = flume.averages("zeta", profile_of(case.initial.zeta, case, inputs, flume.level))
    if isinstance(case.initial.zeta, schema.File):
        doubt_level(case.initial.zeta.file, zeta, flume)
    given = (getattr(case.initial, name) for name in _velocities(case))
    parts = [0.0 if each is None else profile_of(each, case, inputs, 0.0) for each in given]
    v = flume.velocities(parts if case.planar else parts[0])
    for section in case.initial.solitary:
        wave = jb.solitary_wave(model if section.kind == "exact" else section.kind, flume, **without(section, "kind"))
        wave.check_inside(elevation := flume.averages("zeta", wave.zeta))
        zeta, v = zeta + (elevation - flume.level), v + flume.velocities(wave.v)
    return flume.state(zeta, v)


def _state_of_frame(section: schema.Frame, inputs: Inputs, flume: jb.Flume | jb.Basin) -> TimedState:
    frame = inputs.frame(section)
    if frame.zeta.shape != flume.shape or not all(
        np.allclose(centres, span.centres, rtol=0, atol=1e-3 * span.dx)
        for centres, span in zip(frame.centres, flume.spans, strict=True)
    ):
        cells = " by ".join(f"{len(each)} from {each[0]:.10g} to {each[-1]:.10g}" for each in frame.centres)
        raise ValueError(f"{section.file} has other cells than this {flume.noun}: its centres are {cells}")
    # Land that was dry stays dry, even where this case has lowered it.
    zeta = numpy_for(flume.depth, flume.epsilon).where(frame.is_wet, frame.zeta, -flume.depth / flume.epsilon)
    return TimedState(*flume.state(zeta, frame.v), frame.t)


def state_in(state: Any, dtype: Any) -> Any:
    """The state with ζ and v in this precision. Any time that it has keeps its digits."""
    return state._replace(zeta=state.zeta.astype(dtype), v=state.v.astype(dtype))


def doubt_level(source: str, zeta: Number, flume: jb.Flume | jb.Basin) -> None:
    """Measurements often count from the flume's floor. Beside land, a surface may well stand off still level."""
    known = [each for each in map(concrete, (zeta, flume.level, flume.still_depth, flume.epsilon)) if each is not None]
    if len(known) == 4 and not flume.shoreline and stands_off(above := known[0] - known[1], known[2] / known[3]):
        warn(f"{source} stands about {above.mean():.4g} off still water. State its file's `level` or `zero`, and unit")
