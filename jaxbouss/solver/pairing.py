"""Checking that a model, its terms, a domain and a scheme are what they should be, and work together."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxbouss.checks import insist_scalar
from jaxbouss.domain.base import Domain
from jaxbouss.domain.raster import Raster
from jaxbouss.domain.state import State, vector_shape
from jaxbouss.models.base import Model
from jaxbouss.models.breaking import Breaking
from jaxbouss.models.friction import Friction
from jaxbouss.models.mixing import Smagorinsky
from jaxbouss.models.terms import Source, Term
from jaxbouss.motion.base import Motion, Uplift, rising
from jaxbouss.schemes.base import Scheme
from jaxbouss.schemes.equations import Physics
from jaxbouss.schemes.forcing import Forcing
from jaxbouss.schemes.splitting.scheme import Splitting
from jaxbouss.schemes.staggered.scheme import Staggered
from jaxbouss.solver.continuing import TimedState

Frictions = Friction | Sequence[Friction] | None
Terms = Term | Sequence[Term] | None
Breaks = Breaking | bool | None
Motions = Motion | Raster | Sequence[Motion | Raster] | None
_GENERAL = "ShallowWater, Boussinesq, ExtendedBoussinesq or SerreGreenNaghdi, and quadratic or Manning friction"


def pair(
    model: Model,
    domain: Domain,
    scheme: Scheme | None,
    friction: Frictions,
    terms: Terms,
    source: Source | None,
    breaking: Breaks,
    motion: Motions = None,
    beyond_basins: str | None = None,
) -> tuple[Physics, Scheme]:
    """Return all that a run solves, and its scheme. `beyond_basins` names any other need of `Staggered` that it has."""
    if isinstance(domain, Domain):
        beyond_basins = beyond_basins or _beyond_basins(domain, motion, (*listed(friction), *listed(terms)))
    if scheme is None:
        scheme = Staggered() if beyond_basins else Splitting()
    parts = [("model", model, Model, "ExtendedBoussinesq()"), ("flume", domain, Domain, "Flume(...) or Basin(...)")]
    parts += [("scheme", scheme, Scheme, "Spectral()")]
    parts += [("friction", each, Friction, "LaminarFriction()") for each in listed(friction)]
    parts += [
        ("each of terms", each, Term, "ManningFriction(0.02), or one of a subclass of Term") for each in listed(terms)
    ]
    parts += [("motion", each, Motion, "Fault(...), Slide(...) or MovingBed(function)") for each in motions(motion)]
    for name, part, kind, example in parts:
        if not isinstance(part, kind):
            raise TypeError(f"{name} must be an instance such as {example}, got {part!r:.60}")
    if source is not None and not callable(source):
        raise TypeError(f"source must be a function source(t, x, zeta, v), got {source!r:.60}")
    breaking = (domain.shoreline and not scheme.linear) if breaking is None else breaking
    if not isinstance(breaking, bool | Breaking):
        raise TypeError(f"breaking must be None, True, False or Breaking(...), got {breaking!r:.60}")
    breaking = Breaking() if breaking is True else breaking or None
    insist_scalar(gravity=domain.gravity, epsilon=domain.epsilon)
    terms = (*listed(friction), *listed(terms))
    for part in filter(None, (model, *terms, breaking, *motions(motion))):
        insist_scalar(**{name: getattr(part, name) for name in part.single_numbers})

    frictions = tuple(term.sampled(domain) for term in terms if isinstance(term, Friction))
    others = tuple(term for term in terms if not isinstance(term, Friction))
    forcing = Forcing(others, source, domain) if others or source is not None else None
    physics, name = Physics(model, frictions, forcing, breaking), type(model).__name__
    if model.refusal:
        raise ValueError(f"{name} cannot be stepped in time: {model.refusal}")
    for part in (part for part in (model, *frictions) if not part.varying_bed):
        if domain.planar:
            raise ValueError(f"{type(part).__name__} is stated for one dimension only. In a basin use {_GENERAL}")
        if domain.shoreline or not domain.flat or motions(motion):
            raise ValueError(
                f"{type(part).__name__} is derived for a flat bed only, and this one varies or falls dry. "
                f"There use {_GENERAL}"
            )
    if beyond_basins and not scheme.runs_oceans:
        raise ValueError(f"{type(scheme).__name__} has no form for {beyond_basins}: use Staggered, the default there")
    if reason := scheme.refusal(physics, domain):
        raise ValueError(f"{type(scheme).__name__} cannot run {name} here: {reason}")
    return physics._replace(motion=rising(motions(motion), domain)), scheme.fitted(physics, domain)


def _beyond_basins(domain: Domain, motion: Motions, terms: Sequence[Term]) -> str | None:
    needs = {
        "an ocean": domain.spherical,
        "the Coriolis force": domain.coriolis is not None,
        "a moving bed": bool(listed(motion)),
        "a nest": domain.is_nest,
        "structures": bool(domain.structures),
        "Smagorinsky's mixing": any(isinstance(term, Smagorinsky) for term in terms),
    }
    return next((name for name, is_needed in needs.items() if is_needed), None)


def motions(motion: Motions) -> list[Any]:
    """List the motions of the bed. A grid stands for an uplift that comes at once."""
    return [Uplift(each) if isinstance(each, Raster) else each for each in listed(motion)]


def listed(terms: Any) -> tuple[Any, ...]:
    return tuple(terms) if isinstance(terms, Sequence) else () if terms is None else (terms,)


def checked_state(state: Any, shape: tuple[int, ...]) -> State:
    """Return ζ and v as JAX arrays of one precision, if they fit cells of this shape."""
    if not isinstance(state, TimedState) and (not isinstance(state, tuple) or len(state) != 2):
        raise TypeError(f"state must come from flume.state(zeta=..., v=...), or be a run's `final`; got {state!r:.60}")
    zeta, v = (u if isinstance(u, jax.Array) else np.asarray(u) for u in state[:2])
    for name, u, needed in (("zeta", zeta, shape), ("v", v, vector_shape(shape))):
        if u.shape != needed:
            raise ValueError(f"the state's {name} has shape {u.shape}, but the cells need shape {needed}")
    dtype = np.float32 if zeta.dtype == v.dtype == np.float32 else float
    return State(jnp.asarray(zeta, dtype), jnp.asarray(v, dtype))
