"""What keeps a start quick: light imports, and compiled code that is found again."""

import os
import subprocess
import sys

import jax
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache
from scipy import signal

from jaxsph.pairs.codegen import cache
from jaxsph.waves import incident

FOLDER, ENABLED = "jax_compilation_cache_dir", "jax_enable_compilation_cache"
THRESHOLD = "jax_persistent_cache_min_compile_time_secs"


def test_importing_turns_on_the_cache_and_starts_no_back_end(tmp_path):
    code = f"""import jax, jaxsph
print(jax.config.{FOLDER}, jax._src.xla_bridge.backends_are_initialized())"""
    environment = {k: x for k, x in os.environ.items() if k != FOLDER.upper()}
    environment["JAXSPH_CACHE"] = str(tmp_path)
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert printed.split() == [str(tmp_path.resolve() / "xla"), "False"]


def test_the_tank_and_its_check_import_only_jax_flax_chex_jaxtyping_and_scipy():
    code = """import sys, chex, flax.struct, jax, jaxtyping, scipy.spatial, scipy.optimize
before = {name.split(".")[0] for name in sys.modules}
import jaxsph.__main__
print(*{name.split(".")[0] for name in sys.modules} - before - sys.stdlib_module_names)"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["jaxsph"]


@pytest.fixture
def no_cache_yet(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXSPH_CACHE", str(tmp_path))
    before = {name: jax.config.values[name] for name in (FOLDER, ENABLED, THRESHOLD)}
    jax.config.update(FOLDER, None)
    compilation_cache.reset_cache()
    yield
    for name, value in before.items():
        jax.config.update(name, value)
    compilation_cache.reset_cache()


def test_the_cache_works_after_jax_has_compiled_without_one(no_cache_yet, tmp_path):
    jax.config.update(THRESHOLD, 0)
    jax.jit(lambda x: x + 1)(1.0)
    cache.keep_compiled_programs()
    jax.jit(lambda x: x + 2)(1.0)
    assert list((tmp_path / "xla").iterdir())


@pytest.mark.parametrize(("name", "value"), [(FOLDER, "mine"), (FOLDER, ""), (ENABLED, False)])
def test_a_users_own_choice_of_cache_stands(no_cache_yet, name, value):
    jax.config.update(name, value)
    before = jax.config.values
    cache.keep_compiled_programs()
    assert jax.config.values == before


def test_the_window_of_a_record_is_tukeys():
    np.testing.assert_allclose(incident._WINDOW, signal.windows.tukey(320, 0.4, False), atol=1e-15)
