"""`jaxbouss reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxbouss.cli import common, runtime
from jaxbouss.cli.common import say, say_table
from jaxbouss.files.targets import Targets

_NAMES = (
    "dispersion",
    "instability",
    "solitary",
    "propagation",
    "collision",
    "heap-narrow",
    "heap-wide",
    "dam-break",
    "favre",
)
_BORES = {"Favre, 100 mm": "Favre_amplmax_100", "Favre, 200 mm": "Favre_amplmax_200"}
_BORES |= {"Treske, 80 mm": "Treske_amplmax_80", "Treske, 160 mm": "Treske_amplmax_160"}


def reproduce(
    name: Annotated[str | None, typer.Argument(help=f"One of {', '.join(_NAMES)}; by default all.")] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for figures and tables.")] = Path("paper"),
    data: common.Data = None,
    overwrite: common.Overwrite = False,
    device: common.Device = "auto",
) -> None:
    """Compute the figures and tables of Lteif & Gerbi, and print our numbers beside theirs."""
    from jaxbouss.cases.expression import suggestion
    from jaxbouss.files import read_series
    from jaxbouss.files.export import write_csv
    from jaxbouss.paper import bores, heaps, linear, solitary
    from jaxbouss.paper.report import Chart
    from jaxbouss.plots.charts import draw

    if name is not None and name not in _NAMES:
        raise ValueError(f"unknown experiment {name!r}{suggestion(name, _NAMES)}")
    names = [name] if name else _NAMES
    if output.exists() and not output.is_dir():
        raise ValueError(f"{output} is not a folder")
    sources = [data / "favre" / f"{stem}.txt" for stem in _BORES.values()] if data and "favre" in names else []
    measured = {name: read_series(source) for name, source in zip(_BORES, sources, strict=False)}
    experiments = [linear.dispersion, linear.instability, solitary.shapes, solitary.propagation, solitary.collision]
    experiments += [heaps.narrow, heaps.wide, bores.dam_break]
    experiments += [lambda: bores.favre({name: (series.axis, series.values) for name, series in measured.items()})]
    runtime.configure(device)
    runtime.check_device(device)
    output.mkdir(parents=True, exist_ok=True)
    with Targets(overwrite, sources) as targets, common.progress("reproducing", total=len(names)) as update:
        # The names of an experiment's files start with its own, and are known in full only once it has run.
        earlier = (path for each in names for suffix in ("png", "csv") for path in output.glob(f"{each}*.{suffix}"))
        claimed = {path.name: targets.claim(path) for path in earlier}
        for done, each in enumerate(names):
            update(description=each, completed=done)
            for item in experiments[_NAMES.index(each)]():
                file = item.name + (".png" if isinstance(item, Chart) else ".csv")
                target = claimed.get(file) or targets.claim(output / file)
                if isinstance(item, Chart):
                    common.save_picture(draw(item), target)
                else:
                    with target.writing() as path:
                        write_csv(path, item.header, item.rows)
                    say(f"\n{item.title}")
                    say_table(item.header, item.rows, digits=5)
        update(completed=len(names))
    say(f"\nwrote the figures and tables into {output}")
