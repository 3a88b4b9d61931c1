"""`jaxbouss validate`."""

from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from jaxbouss.cli import common, reports

_NAMES = ("synolakis", "hansen-svendsen", "mase-kirby", "berkhoff", "conical-island", "monai")


def validate(
    name: Annotated[str | None, typer.Argument(help=f"One of {', '.join(_NAMES)}; by default all.")] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for figures and tables.")] = Path(
        "validation"
    ),
    data: common.Data = None,
    overwrite: common.Overwrite = False,
    device: common.Device = "auto",
) -> None:
    """Run the laboratory experiments on beaches and in basins in full, and score them against the measurements."""
    names = reports.chosen(name, _NAMES)
    if data is None:
        raise ValueError("the measurements are not part of jaxbouss: name their folder with --data")
    folders = [data / each.replace("-", "_") for each in names]
    if missing := [folder for folder in folders if not folder.is_dir()]:
        raise ValueError(f"there is no folder {missing[0]}; docs/validation.md says what belongs in it")
    inputs = [path for folder in folders for path in folder.iterdir()]
    modules = {
        each: import_module(f"jaxbouss.laboratory.{folder.name}") for each, folder in zip(names, folders, strict=True)
    }
    reports.write(
        {each: partial(module.report, data) for each, module in modules.items()}, output, device, overwrite, inputs
    )
