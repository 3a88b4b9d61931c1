"""Print every performance figure in docs/performance.md, and draw error against time.

    python benchmarks/run.py [GROUP ...] [--device gpu] [--repeats N] [--plot FILE]

Each group runs in a process of its own. The yardstick needs gcc and FFTW (Debian: libfftw3-dev).
"""

import argparse
import os
import platform
import subprocess
import sys
from pathlib import Path

import basins
import costs
import fits
import gpu
import jax
import learning
import precision
import reading
import releases
import sharpclaw
import speed

GROUPS = {
    "forward": speed.forward,
    "spectral": speed.spectral,
    "gradient": speed.gradient,
    "variants": speed.variants,
    "coast": speed.coast,
    "growth": speed.growth,
    "ensemble": speed.ensemble,
    "cases": releases.cases,
    "basin-compile": releases.compiling,
    "basin": basins.steps,
    "devices": basins.devices,
    "basin-gradient": basins.gradient,
    "sharpclaw": sharpclaw.compare,
    "compile": costs.compilation,
    "inversion": fits.humps,
    "source": fits.source,
    "learning": learning.correction,
    "memory": costs.gradient_memory,
    "float32": precision.float32,
    "errors": precision.error_against_time,
    "reading": reading.million_rows,
    "gpu": gpu.launches,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument(
        "groups", nargs="*", metavar="GROUP", help=f"any of {', '.join(GROUPS)}; by default all but gpu"
    )
    parser.add_argument("--device", choices=("cpu", "gpu"), default="cpu")
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--plot", type=Path, default=Path("error-against-time.png"))
    parser.add_argument("--inside", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if unknown := set(options.groups) - set(GROUPS):
        parser.error(f"unknown group {', '.join(unknown)}")
    if options.inside:
        jax.config.update("jax_enable_x64", True)
        GROUPS[options.inside](options)
        return

    print(f"JAX {jax.__version__}, Python {platform.python_version()}, {os.cpu_count()} cores, on the {options.device}")
    for group in options.groups or [name for name in GROUPS if name != "gpu"]:
        print(f"\n{group}", flush=True)
        environment = os.environ | {"JAX_PLATFORMS": "cuda,cpu" if options.device == "gpu" else "cpu"}
        if group in ("ensemble", "devices"):
            environment["JAX_NUM_CPU_DEVICES"] = str(os.cpu_count())
        subprocess.run([sys.executable, __file__, *sys.argv[1:], "--inside", group], env=environment, check=True)


if __name__ == "__main__":
    main()
