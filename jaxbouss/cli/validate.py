"""`jaxbouss validate`."""

from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Annotated

import typer

from jaxbouss.cli import common, reports

_NAMES = ("synolakis", "hansen-svendsen", "mase-kirby")


def validate(
    name: Annotated[str | None, typer.Argument(help=f"One of {', '.join(_NAMES)}; by default all.")] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for figures and tables.")] = Path(
        "validation"
    ),
    data: common.Data = None,
    overwrite: common.Overwrite = False,
    device: common.Device = "auto",
) -> None:
    """Run the laboratory experiments on beaches in full, and score them against the measurements."""
    from jaxbouss.laboratory import hansen_svendsen, mase_kirby, synolakis

    modules: dict[str, ModuleType] = dict(zip(_NAMES, (synolakis, hansen_svendsen, mase_kirby), strict=True))
    names = reports.chosen(name, _NAMES)
    if data is None:
        raise ValueError("the measurements are not part of jaxbouss: name their folder with --data")
    folders = [data / each.replace("-", "_") for each in names]
    if missing := [folder for folder in folders if not folder.is_dir()]:
        raise ValueError(f"there is no folder {missing[0]}; docs/validation.md says what belongs in it")
    inputs = [path for folder in folders for path in folder.iterdir()]
    reports.write({each: partial(modules[each].report, data) for each in names}, output, device, overwrite, inputs)
