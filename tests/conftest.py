import os
from pathlib import Path

import jax
import pytest
from hypothesis import settings

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_numpy_rank_promotion", "raise")
settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    if not os.environ.get("JAXBOUSS_DATA"):
        pytest.skip("JAXBOUSS_DATA does not name the folder of laboratory data; see docs/validation.md")
    return Path(os.environ["JAXBOUSS_DATA"]).resolve()


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Commands that the tests start share a compilation cache, and leave the user's alone."""
    os.environ["JAXBOUSS_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(autouse=True)
def _room_for_programs():
    """Each compiled program takes hundreds of memory maps, and XLA crashes at Linux's limit of 65,530."""
    yield
    if (maps := Path("/proc/self/maps")).exists() and maps.read_bytes().count(b"\n") > 25_000:
        jax.clear_caches()
