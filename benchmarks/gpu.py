"""What the host would launch and wait for in each step on an H100, read from XLA's compiler. No card is needed.

It needs an environment with the cuda extra. It reads XLA's dumps, whose form may change with any release of JAX.
"""

import re
import tempfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies
from timing import report

import jaxbouss as jb

# NVIDIA's figures for the H100 SXM. With a driver before 12.3, XLA would leave conditionals out of CUDA graphs.
_H100 = """
platform_name: "CUDA" device_description_str: "NVIDIA H100 80GB HBM3"
runtime_version { major: 13 } dnn_version_info { major: 9 minor: 7 }
gpu_device_info {
  cuda_compute_capability { major: 9 } driver_version: "13.0.0"
  core_count: 132 fpus_per_core: 128 clock_rate_ghz: 1.98
  threads_per_warp: 32 threads_per_block_limit: 1024 threads_per_core_limit: 2048
  registers_per_block_limit: 65536 registers_per_core_limit: 65536
  block_dim_limit_x: 2147483647 block_dim_limit_y: 65535 block_dim_limit_z: 65535
  shared_memory_per_block: 49152 shared_memory_per_block_optin: 232448 shared_memory_per_core: 233472
  l2_cache_size: 52428800 device_memory_size: 84929347584 memory_bandwidth: 3352320000000
}
"""


@dataclass
class _Thunk:
    """One thing that the host does. A loop holds its condition and its body, and a conditional its branches."""

    kind: str
    parts: list[list["_Thunk"]] = field(default_factory=lambda: [[]])
    turns: int | None = None  # of a loop, if they are known


def _parsed(dump: Path) -> list[_Thunk]:
    def text(ending: str) -> str:
        return max(dump.glob(f"*{ending}.txt"), key=lambda path: path.stat().st_size).read_text()

    known = dict(re.findall(r'%(\S+) = .* while\(.*"known_trip_count":\{"n":"(\d+)"', text("gpu_after_optimizations")))
    loops = iter(re.findall(r'profile_annotation: "(.*)"[^"]*thunk_kind: "kWhile"', text("thunk_metadata")))
    nested = [(-1, whole := _Thunk("program"))]
    for line in text("thunk_sequence_after_thunk_passes").splitlines():
        entry, label = re.match(r"( *)\d+: (k\w+)", line), re.fullmatch(r"( *)(body|\w*branch\w*):\s*", line)
        if found := entry or label:
            while nested[-1][0] >= len(found[1]):
                nested.pop()
        if label:
            nested[-1][1].parts.append([])
        elif entry:
            turns = known.get(next(loops)) if entry[2] == "kWhile" else None
            nested[-1][1].parts[-1].append(thunk := _Thunk(entry[2], turns=turns and int(turns)))
            nested.append((len(entry[1]), thunk))
    return whole.parts[0]


def _counts(thunks: list[_Thunk], in_graph: bool = False) -> np.ndarray:
    """Kernels and copies, launches by the host, and its waits. A conditional counts with its lighter branch."""
    total = np.zeros(3, int)
    for thunk in thunks:
        if thunk.kind == "kCommandBuffer":
            total += _counts(thunk.parts[0], True) + np.array([0, 1, 0])
        elif thunk.kind == "kWhile" and thunk.turns is not None:
            total += thunk.turns * _counts(thunk.parts[-1], in_graph)
        elif thunk.kind == "kWhile":  # one turn
            total += _counts([*thunk.parts[0], *thunk.parts[-1]], in_graph) + np.array([0, 0, not in_graph])
        elif thunk.kind == "kConditional":
            lighter = min((_counts(branch, in_graph) for branch in thunk.parts[1:]), key=tuple)
            total += lighter + np.array([0, 0, not in_graph])
        else:
            total += [1, not in_graph, 0]
    return total


def _inside(thunks: list[_Thunk], *kinds: str) -> Iterator[list[_Thunk]]:
    """The bodies and branches that are reached through thunks of these kinds, one within another."""
    if not kinds:
        yield thunks
    for thunk in thunks if kinds else ():
        for part in thunk.parts[1:] if thunk.kind == kinds[0] else ():
            yield from _inside(part, *kinds[1:])


def _per_step(function: Callable[[Any], Any], shape: tuple[int, ...]) -> np.ndarray:
    (device,) = topologies.get_topology_desc("h100", "cuda", topology="1x1x1", target_config=_H100).devices
    surface = jax.ShapeDtypeStruct(shape, np.float64, sharding=jax.sharding.SingleDeviceSharding(device))
    with tempfile.TemporaryDirectory() as dump:
        jax.jit(function).lower(surface).compile({"xla_dump_to": dump})
        # A run loops over segments, and within each one that it needs, over steps. A gradient has three such loops.
        steps = [_counts(body) for body in _inside(_parsed(Path(dump)), "kWhile", "kConditional", "kWhile")]
    if not steps:
        raise SystemExit("XLA's dump no longer shows the time loop where this benchmark looks for it")
    return np.sum(steps, axis=0)


def launches(_: Namespace) -> None:
    flat, sloping = (jb.Flume((0, 100), 1024, depth, boundary="wall") for depth in (1.0, lambda x: 1 - x / 200))
    basin, times = jb.Basin((0, 50), (0, 50), (256, 256), lambda x, y: 1 - x / 100), np.linspace(0, 10, 101)

    def run(domain: Any, model: Any = None, **options: Any) -> Callable[[Any], Any]:
        gauges = jb.Gauges([30.0], times, y=[20.0] if domain is basin else None)
        model, v, options = model or jb.ExtendedBoussinesq(), domain.state().v, options | {"gauges": gauges}
        return lambda zeta: jb.solve(model, domain, jb.State(zeta, v), 10.0, throw=False, **options).gauges.sum()

    paths = {
        "a flat flume, with the FFT inverse": (run(flat, scheme=jb.Splitting("fft")), flat),
        "  its gradient": (jax.grad(run(flat, scheme=jb.Splitting("fft"))), flat),
        "  Spectral": (run(flat, scheme=jb.Spectral()), flat),
        "a sloping flume": (run(sloping), sloping),
        "  SerreGreenNaghdi": (run(sloping, jb.SerreGreenNaghdi()), sloping),
        "a basin": (run(basin), basin),
    }
    for name, (function, domain) in paths.items():
        kernels, launched, waits = _per_step(function, domain.shape)
        report(name, f"{kernels} kernels, {launched} launches, {waits} waits")
