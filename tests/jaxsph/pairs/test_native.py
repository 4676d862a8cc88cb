import importlib.util
import itertools
import operator
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest

from jaxsph import SetupError
from jaxsph.pairs import native
from jaxsph.pairs.codegen import cache, compiler
from jaxsph.pairs.interface import Interaction, NeighbourList, Particle
from jaxsph.pairs.native.kernel import write_kernel


def python(code, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def test_without_a_compiler_auto_says_so_once_and_uses_xla():
    code = """from jaxsph.setup.backends import choose_backend
c = lambda name: choose_backend(name, None, 2)
print(c("auto"), c("auto")); c("native")"""
    out, errors = python(code, CXX="no-such-compiler").communicate()
    assert out.split() == ["xla", "xla"]
    assert errors.count("Using the slower XLA back end") == 1
    assert "SetupError: No C++ compiler" in errors


ANSWER = """from jaxsph.pairs import native
print(native.load('extern "C" int answer() { return 42; }', native.SOURCES).answer())"""


def test_racing_processes_share_one_build_and_one_that_is_cut_short_is_rebuilt(tmp_path):
    racers = [python(ANSWER, JAXSPH_CACHE=str(tmp_path)) for _ in range(2)]
    assert [racer.communicate()[0].strip() for racer in racers] == ["42", "42"]
    (library,) = tmp_path.iterdir()
    library.write_bytes(library.read_bytes()[:2000])  # Its header is whole, and would be believed.
    assert python(ANSWER, JAXSPH_CACHE=str(tmp_path)).communicate()[0].strip() == "42"


def test_a_whole_library_that_cannot_load_is_rebuilt_and_then_explained(tmp_path, monkeypatch):
    monkeypatch.setenv("JAXSPH_CACHE", str(tmp_path))
    source = 'extern "C" int answer() { return 42; }'
    cache.keep(compiler._recipe(source, tmp_path), ".so", lambda path: path.write_text("foreign"))
    assert compiler.load(source, tmp_path).answer() == 42
    with pytest.raises(SetupError, match=r"cannot be loaded.*JAXSPH_CACHE"):
        compiler.load("extern int absent; int answer() { return absent; }", tmp_path)


def kernel_source(formula):
    fields = {"x": np.zeros(8, np.float32)}
    listed = NeighbourList(np.zeros(2, np.int32), np.zeros(8, np.int32))
    return write_kernel(fields, [Interaction(formula, fields, listed)], lambda _, s: vars(s)).source


def summed_over(lengths, formula, own):
    """Block b meets the first lengths[b] of the numbers 1, 2, 3..., as `x`."""
    indices = np.concatenate([np.arange(length) for length in lengths])
    listed = NeighbourList(np.int32(np.cumsum([0, *lengths])), np.int32(indices))
    others = {"x": jnp.arange(1.0, 9.0)}
    return native.sweep(own, [Interaction(formula, others, listed)], lambda _, sums: vars(sums))


def test_a_list_of_any_length_counts_each_neighbour_once():
    lengths = [1, 0, 2, 3, 8, 5, 1]
    own = {"y": jnp.arange(8.0 * len(lengths))}
    found = summed_over(lengths, lambda i, j: {"sum": (i.y + 1) / jnp.sqrt(j.x)}, own)["sum"]
    totals = [np.sum(np.arange(1, length + 1) ** -0.5) for length in lengths]
    np.testing.assert_allclose(found, (own["y"] + 1) * np.repeat(totals, 8), rtol=1e-6)


def test_a_term_that_only_some_particles_have_is_skipped_only_where_none_has():
    def formula(i, j):
        gated = {"some": jnp.where(i.x > 0, j.x, 0), "rest": jnp.where(i.x > 0, 0, j.x)}
        return gated | {"all": j.x + 0 * i.x, "large": jnp.where(j.x > 1, j.x + 0 * i.x, 0)}

    wanted = np.zeros(24, np.float32)
    wanted[[*range(8), 23]] = 1
    found = summed_over([3, 3, 3], formula, {"x": jnp.asarray(wanted)})
    expected = {"some": 6 * wanted, "rest": 6 - 6 * wanted, "all": 6, "large": 5}
    for name, values in expected.items():
        np.testing.assert_array_equal(found[name], values, name)
    assert kernel_source(formula).count("if (any(") == 1


def test_minus_signs_can_stand_anywhere_in_a_formula():
    def formula(i, j):
        atoms = i.x, -i.x, j.x, -j.x, i.x - j.x
        operations = operator.add, operator.sub, operator.mul
        cases = itertools.product(operations, atoms, atoms)
        return {f"case{n}": apply(a, b) for n, (apply, a, b) in enumerate(cases)}

    own = np.arange(8, dtype=np.float32) - 3
    found = summed_over([3], formula, {"x": jnp.asarray(own)})
    grids = np.meshgrid(own, [1, 2, 3])
    for name, terms in formula(*(Particle(x=grid) for grid in grids)).items():
        np.testing.assert_array_equal(found[name], terms.sum(axis=0), name)


def test_terms_that_differ_only_in_sign_share_their_arithmetic():
    source = kernel_source(lambda i, j: {"a": (i.x - j.x) * j.x, "b": j.x * (j.x - i.x)})
    assert len(re.findall(r"= v\d+ [-*] v\d+;", source)) == 2


def test_a_formula_that_rounds_is_refused_and_not_miscomputed():
    with pytest.raises(NotImplementedError, match="cannot round"):
        kernel_source(lambda i, j: {"y": i.x.astype(int) * j.x})


@pytest.mark.parametrize(
    ("command", "scalar", "vector"),
    [
        ("x86_64-linux-gnu-g++ -march=x86-64", r"comiss|cmp\w+ss|maxss|sqrtss", "sqrtps"),
        ("x86_64-linux-gnu-g++ -march=haswell", r"comiss|cmp\w+ss|maxss|sqrtss", "sqrtps.*ymm"),
        ("x86_64-linux-gnu-g++ -mavx512f", r"comiss|cmp\w+ss|maxss|sqrtss", "sqrtps.*zmm"),
        ("aarch64-linux-gnu-g++", r"fc?cmpe?\s|fsqrt\ss", r"fsqrt\sv"),
    ],
)
def test_gcc_keeps_comparisons_in_vector_registers(command, scalar, vector):
    if not shutil.which(command.split()[0]):
        pytest.skip("this compiler is not installed")
    source = kernel_source(lambda i, j: {"y": (i.x < j.x) * jnp.sqrt(jnp.maximum(i.x - j.x, 0))})
    words = [*command.split(), *compiler._FLAGS, f"-I{native.SOURCES}", "-xc++", "-S", "-o-", "-"]
    assembly = subprocess.check_output(words, input=source, text=True)
    assert re.search(vector, assembly) and not re.search(scalar, assembly)


@pytest.mark.slow
def test_results_do_not_depend_on_the_number_of_threads():
    """The tank is large enough for every loop to be shared out."""
    code = """import hashlib, os, jaxsph
from jaxsph.pairs import native
before = set(os.listdir("/proc/self/task"))
native.runtime()
workers = set(os.listdir("/proc/self/task")) - before
sea, scheme = jaxsph.Sea.regular(0.16, 1.5), jaxsph.Scheme(dp=0.055)
state = jaxsph.simulate(*jaxsph.build_flume(sea, [jaxsph.Float(3.5)], scheme=scheme), 3).state
print(hashlib.sha256(state.fluid.velocity.tobytes()).hexdigest(), len(workers))"""
    outputs = [python(code, JAXSPH_THREADS=count).communicate() for count in "123"]
    assert all(out for out, _ in outputs), outputs
    digests, workers = zip(*(out.split() for out, _ in outputs), strict=True)
    assert len(set(digests)) == 1 and workers == ("0", "1", "2")


@pytest.mark.slow
@pytest.mark.parametrize(
    "build", ["clang", pytest.param("without AVX", marks=pytest.mark.long), "without AVX-512"]
)
def test_other_builds_pass_the_tests_of_sums_and_steps(build):
    if build == "clang" and importlib.util.find_spec("ziglang"):
        setting = {"CXX": shlex.join([sys.executable, "-m", "ziglang", "c++"])}
    elif build == "without AVX" and platform.machine() == "x86_64":
        setting = {"JAXSPH_CXXFLAGS": "-march=x86-64"}
    elif build == "without AVX-512" and "__AVX512F__" in compiler._toolchain()[1].split("//")[0]:
        setting = {"JAXSPH_CXXFLAGS": "-march=haswell"}
    else:
        pytest.skip("Clang comes with the dev extra, and AVX with some x86 processors")
    here = Path(__file__).parent
    files = here / "test_sums.py", here.parent / "solver" / "test_stepping.py"
    words = sys.executable, "-m", "pytest", *files, "-k", "(native or back_ends_agree) and not rows"
    result = subprocess.run(words, env=os.environ | setting, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
