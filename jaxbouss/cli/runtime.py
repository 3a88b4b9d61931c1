"""Setting JAX up for a command: precision, devices, other processes, and the cache of compiled programs."""

import glob
import ipaddress
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

import jax

_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '(.*?)'")


def configure(device: str = "auto", x64: bool = True, *, every_core: bool = False) -> None:
    jax.config.update("jax_enable_x64", x64)
    if device != "auto":
        jax.config.update("jax_platforms", "cpu" if device == "cpu" else "cuda,cpu")
    if every_core and "JAX_NUM_CPU_DEVICES" not in os.environ:
        cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
        with suppress(RuntimeError):  # JAX has started already, and keeps the devices that it has.
            jax.config.update("jax_num_cpu_devices", cores or 1)
    with suppress(OSError, RuntimeError):  # Without a cache, a run only starts more slowly.
        if cache := _cache():
            Path(cache).mkdir(parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", cache)
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def check_device(device: str) -> None:
    """This starts JAX, so it comes after all configuration."""
    with suppress(RuntimeError, AssertionError):
        if device != "gpu" or jax.default_backend() == "gpu":
            return
    raise ValueError('JAX finds no GPU. It needs an NVIDIA driver and the cuda extra: pip install ".[cuda]"')


def join(coordinator: str, processes: int, process_id: int) -> None:
    jax.distributed.initialize(coordinator, processes, process_id, coordinator_bind_address=bind_address(coordinator))


def bind_address(coordinator: str) -> str:
    """Where process 0 listens. A machine may resolve its own name to loopback, so a name means every interface."""
    host, _, port = coordinator.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 2**16:
        raise ValueError(f"--coordinator must look like HOST:PORT, got {coordinator!r}")
    with suppress(ValueError):
        ipaddress.ip_address(host.strip("[]"))
        return coordinator
    return coordinator if host.lower() == "localhost" else f"[::]:{port}"


def heal_cache(warning: str) -> bool:
    """If JAX is warning of an entry that it cannot read, remove it, since JAX never writes over one."""
    if (found := _UNREADABLE.match(warning)) is None or not (cache := _cache()):
        return False
    try:
        for entry in (entries := list(Path(cache).glob(f"{glob.escape(found[1])}-*-cache"))):
            entry.unlink(missing_ok=True)
    except OSError:
        return False
    return bool(entries)


def _cache() -> str:
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxbouss"
    return os.environ.get("JAXBOUSS_CACHE", str(default))
