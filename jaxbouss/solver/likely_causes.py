"""The parts of a set-up that are likely to be at fault if the run fails, where more steps would only hide it."""

from collections.abc import Iterator

import numpy as np

from jaxbouss.checks import concrete
from jaxbouss.domain.base import Domain
from jaxbouss.domain.recorded import OFFSET
from jaxbouss.domain.state import State
from jaxbouss.models.terms import SourceTerm
from jaxbouss.schemes.base import Scheme
from jaxbouss.schemes.equations import Physics
from jaxbouss.solver.status import Code, LikelyCause

_TOO_FAST = (Code.TOO_FEW_STEPS, Code.CFL)
_LATER = (Code.CFL, Code.DRY, Code.NOT_CONVERGED, Code.BLOW_UP)
_ANY = (Code.TOO_FEW_STEPS, Code.UNSTABLE, *_LATER)
TERM_FAULTS = (Code.UNSTABLE, *_LATER)
_FAR = 0.2  # depths from still level


def likely_causes(
    physics: Physics, domain: Domain, state: State, scheme: Scheme, steps_given: bool
) -> Iterator[LikelyCause]:
    """Yield the likeliest cause first. Nothing that is traced is looked at."""
    depth, level, cfl, zeta = map(concrete, (domain.still_depth, domain.level, scheme.cfl, state.zeta))
    if depth is not None and level is not None:
        scaled = depth / (concrete(domain.epsilon) or 1.0)
        for side in domain.sides:
            if (record := side.end.known_record()) is not None and stands_off(record, scaled):
                yield LikelyCause(
                    _ANY, f"The record at the {side.name} swings about {record.mean():.4g}, not 0. {OFFSET}"
                )
        sea = np.zeros(0) if zeta is None else zeta[np.broadcast_to(depth > 0, zeta.shape)]
        if sea.size and stands_off(sea - level, scaled):
            yield LikelyCause(
                _ANY,
                f"The initial surface stands at about {np.median(sea):.4g} all over, and still water at "
                f"{level:g}. State the {domain.noun}'s `level`, or take that of a measured surface off it. "
                "If the surface is meant so, pass steps={detail} or more",
            )
    if cfl is not None and cfl > 1 and (scheme.adaptive or not steps_given):
        yield LikelyCause(_TOO_FAST, f"cfl = {cfl:g} makes the time step too long: lower it, to 1 or less")
    terms = physics.forcing.terms if physics.forcing else ()
    if names := [type(term).__name__ for term in terms if not isinstance(term, SourceTerm)]:
        yield LikelyCause(
            TERM_FAULTS,
            f"Try the run without the term {' or '.join(names)}. If that is too stiff, more steps cure it; if the run "
            "then fails at the same time, the term feeds the waves or gives NaN",
        )
    if weakness := physics.model.weakness:
        yield LikelyCause(_LATER, weakness + ". Failing that, pass steps={detail}" * steps_given)


def stands_off(elevation: np.ndarray, depth: np.ndarray) -> bool:
    """Say whether this surface is more a raised or lowered level than waves."""
    return bool(abs(elevation.mean()) > max(_FAR * depth.max(), 2 * elevation.std()))
