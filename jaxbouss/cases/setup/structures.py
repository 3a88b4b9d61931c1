"""A case's walls, revetments and rubble, and the lines across which it counts water."""

from typing import Any

import jaxbouss as jb
from jaxbouss.cases.reading import schema
from jaxbouss.cases.reading.data_files import Inputs
from jaxbouss.cases.reading.forms import Outlines
from jaxbouss.cases.setup.constructors import make, within, without
from jaxbouss.cases.setup.profiles import profile_of
from jaxbouss.domain.structures import Structure

_KINDS = {"wall": (jb.Wall, "points"), "revetment": (jb.Revetment, "outline"), "porous": (jb.Porous, "outline")}


def structures(case: schema.Case, inputs: Inputs, bed: Any) -> list[Structure]:
    """Return them all. A section that names a file stands for one on each outline, in the system of the `bed`."""
    crs, found = _system(case, bed), []
    for name, (kind, key) in _KINDS.items():
        for number, section in enumerate(getattr(case, name) or ()):
            with within(f"{name}[{number}]"):
                given = getattr(section, key)
                for points in inputs.outlines(given, crs) if isinstance(given, Outlines) else [given]:
                    found.append(make({name: kind}, name, without(section) | {key: points}))
    return found


def lines(case: schema.Case, inputs: Inputs) -> list[Any]:
    found = []
    for number, section in enumerate(case.line or ()):
        with within(f"line[{number}]"):
            outlines = [section.points]
            if isinstance(section.points, Outlines):
                bed = profile_of(case.domain.elevation or case.domain.depth, case, inputs, outside=None)
                outlines = inputs.outlines(section.points, _system(case, bed))
            if len(outlines) > 1:
                raise ValueError(f"its file holds {len(outlines)} lines, so pick one by its name")
            found += outlines
    return found


def _system(case: schema.Case, bed: Any) -> str | None:
    systems = (getattr(each, "crs", None) for each in (bed if isinstance(bed, list) else [bed]))
    return "EPSG:4326" if case.ocean else next(filter(None, systems), None)
