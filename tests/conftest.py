import copy
import gc
import logging
import os
from pathlib import Path

import jax
import pytest
from hypothesis import settings

import jaxsph
from jaxmarl_wec import registry

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("quick")

# Compiling is most of the tests' time, and these flags save over half of it.
# Later releases have dropped some, and abort the process at one that they do not know.
if jax.__version_info__ < (0, 11):
    os.environ.setdefault(
        "XLA_FLAGS",
        "--xla_cpu_use_fusion_emitters=false --xla_backend_optimization_level=1 "
        "--xla_llvm_disable_expensive_passes=true --xla_cpu_parallel_codegen_split_count=1",
    )
# Many tests, and the processes that they start, compile the same programs.
jax.config.update("jax_compilation_cache_dir", str(jaxsph.cache_directory() / "xla"))
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
# Tracing makes millions of objects, and would note pytest's deep stack for every operation.
gc.set_threshold(100_000, 20, 100)
jax.config.update("jax_traceback_in_locations_limit", 0)


@pytest.fixture
def unoptimised():
    """For tests that would spend far longer in XLA's optimiser than in running."""
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)


@pytest.fixture(scope="session")
def data():
    """The folder of public measurements, which the project may not redistribute."""
    folder = Path(os.environ.get("JAXSPH_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the measurements are absent: set JAXSPH_DATA (see docs/validation.md)")
    return folder


@pytest.fixture
def elsewhere(tmp_path, monkeypatch):
    """Runs without an `out` land in the working folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def own_registry(monkeypatch):
    """What a test registers is gone after it."""
    monkeypatch.setattr(registry, "_KNOWN", copy.deepcopy(registry._KNOWN))


@pytest.fixture
def logged(caplog, monkeypatch):
    """The command line keeps its messages from the root logger, once any test has called it."""
    for name in ("jaxsph", "jaxwec"):
        monkeypatch.setattr(logging.getLogger(name), "propagate", True)
    caplog.set_level(logging.INFO, "jaxsph")
    caplog.set_level(logging.INFO, "jaxwec")
    return caplog
