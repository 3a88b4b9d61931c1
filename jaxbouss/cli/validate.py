"""`jaxbouss validate`."""

from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated

import typer

from jaxbouss.cli import common, reports

# Where each experiment's measurements are in the data folder, and what reports on it.
_EXPERIMENTS = {
    "hammack-segur": ("hammack_segur", "hammack_segur.report"),
    "dingemans": ("dingemans.csv", "dingemans.report"),
    "favre": ("favre", "bores.favre"),
    "wei": ("wei", "bores.wei"),
    "synolakis": ("synolakis", "synolakis.report"),
    "hansen-svendsen": ("hansen_svendsen", "hansen_svendsen.report"),
    "mase-kirby": ("mase_kirby", "mase_kirby.report"),
    "berkhoff": ("berkhoff", "berkhoff.report"),
    "conical-island": ("conical_island", "conical_island.report"),
    "monai": ("monai", "monai.report"),
    "lstf": ("lstf", "lstf.report"),
    "porous-dam": ("porous_dam", "porous_dam.report"),
    "tohoku": ("ocean", "tsunamis.tohoku"),
    "tohoku-inverse": ("ocean", "sources.report"),
    "chile": ("ocean", "tsunamis.chile"),
    "okushiri": ("okushiri", "okushiri.report"),
    "slide": ("landslide", "slide.report"),
}


def validate(
    name: Annotated[
        str | None, typer.Argument(help=f"One of {', '.join(_EXPERIMENTS)}; by default all with data.")
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for figures and tables.")] = Path(
        "validation"
    ),
    data: common.Data = None,
    overwrite: common.Overwrite = False,
    device: common.Device = "auto",
) -> None:
    """Run the experiments and the real tsunamis in full, and score them against the measurements and other codes."""
    names = reports.chosen(name, _EXPERIMENTS)
    if data is None:
        raise ValueError("the measurements are not part of jaxbouss: name their folder with --data")
    places = {each: data / _EXPERIMENTS[each][0] for each in names}
    at_hand = {each: place for each, place in places.items() if place.exists()}
    if not at_hand:
        wanted = ", ".join(place.name for place in places.values())
        raise ValueError(f"{data} holds none of {wanted}; docs/validation.md says what belongs there")
    if len(at_hand) < len(places):
        common.complain(f"{data} has no data for {', '.join(each for each in places if each not in at_hand)}", "note")
    inputs = [path for place in at_hand.values() for path in (place.rglob("*") if place.is_dir() else [place])]
    experiments = {
        each: partial(resolve_name(f"jaxbouss.laboratory.{_EXPERIMENTS[each][1]}"), data) for each in at_hand
    }
    reports.write(experiments, output, device, overwrite, inputs)
