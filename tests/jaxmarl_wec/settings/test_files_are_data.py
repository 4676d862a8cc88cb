"""A settings file, a run folder or a policy runs no code, and no command replaces a user's file."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import FIXTURES, ROOT, keys_for
from hypothesis import given
from hypothesis import strategies as st
from omegaconf import OmegaConf

import jaxmarl_wec
import jaxsph
from jaxmarl_wec.cli import main
from jaxmarl_wec.settings.words import launchers, overrides, sources

SWEEP = ["energy", "-m", "site.file=site.csv", "energy.power_matrix=power.csv", "out=mine"]


@pytest.fixture(autouse=True)
def inputs(elsewhere):
    Path("site.csv").write_text("Hs,Te\n1,7\n2,9\n")
    Path("power.csv").write_text("Hs/Te (kW),6,8,10\n0.5,9,13,17\n1.5,49,53,57\n2.5,89,93,97\n")
    Path("spectrum.csv").write_text("f (Hz),S (m2/Hz)\n0.05,0\n0.1,5\n0.15,1\n0.2,0\n")


def refusal(capsys, *words):
    with pytest.raises(SystemExit) as stop:
        main(words)
    assert stop.value.code == 2
    return capsys.readouterr().err


@pytest.mark.parametrize(
    "line",
    [
        "hydra.launcher.max_batch_size: {_target_: os.makedirs, name: made}",
        "hydra: {launcher: {_target_: os.makedirs, name: made}}",
        "hydra.launcher.n_jobs._target_: os.makedirs",
        "hydra.launcher.setup: [mkdir made]",
        "hydra.launcher.additional_parameters.wrap: mkdir made",
        'hydra.launcher.comment: "a\\nmkdir made"',
        "hydra.launcher.name: ${oc.env:HOME}",
        'hydra.launcher.n_jobs: "${oc.create:{_target_: os.makedirs, name: made}}"',
        "hydra.callbacks.mine._target_: os.makedirs",
        "hydra/launcher: ../../elsewhere",
    ],
)
def test_a_file_gives_a_launcher_nothing_to_run(capsys, line):
    Path("a.yaml").write_text(f"defaults: [{{hydra/launcher: submitit_slurm}}]\n{line}\n")
    assert "a.yaml, line 2" in refusal(capsys, *SWEEP, "settings=a.yaml", "seed=1,2")
    assert not Path("made").exists() and not Path("mine").exists()


def test_a_file_sets_a_launchers_plain_values_and_the_user_may_type_the_rest():
    Path("a.yaml").write_text(
        "hydra/launcher: submitit_slurm\nhydra.launcher:\n  constraint: a100|h100\n"
        "  name: ${hydra.job.name}\n  setup: null\n  mem_gb: 8"
    )
    asked = sources.gather(["settings=a.yaml", "hydra.launcher.setup=[module load cuda]"])
    made = launchers.launcher_settings(asked.of_hydra).hydra.launcher
    assert (made.constraint, made.mem_gb, made.setup) == ("a100|h100", 8, ["module load cuda"])


@pytest.mark.parametrize(
    "line",
    [
        'tank.obstacles: ["${spy:1}"]',
        'tank.obstacles: [a.stl, "x/${spy:1}.stl"]',
        'floats.shape: ["${spy:1}"]',
        'floats.shape: "${spy:1}"',
        'floats.free: [["${spy:1}"]]',
        'waves.file: "${spy:1}"',
    ],
)
def test_no_resolver_runs_in_a_file_or_in_typed_words(capsys, line):
    called, (key, _, value) = [], line.partition(": ")
    OmegaConf.register_new_resolver("spy", called.append, replace=True)
    Path("a.yaml").write_text(line)
    said = refusal(capsys, "simulate", "settings=a.yaml")
    assert key in said and "${spy:1}" in said
    refusal(capsys, "simulate", f"{key}={value}", "seed=${tank.obstacles}")
    refusal(capsys, "simulate", f"{key}={value}")
    assert not called


@given(st.text("a\\'\",] ${", max_size=8))
def test_quoted_text_comes_back_as_it_was(text):
    word = f"tank.obstacles=[{overrides.quoted(text)},b]"
    assert overrides.compose([word])["tank.obstacles"] == [text, "b"]


def test_a_stored_run_brings_in_no_other_file():
    Path("more.yaml").write_text("mooring.function: more.py")
    Path("config.yaml").write_text("format_version: 1\ndefaults: [_self_, more]\nseed: 3")
    keys = keys_for("simulate", "settings=config.yaml")
    assert (keys["seed"], keys["mooring.function"]) == (3, None)


@pytest.mark.parametrize("name", ["sweep.csv", "sweep.nc", "sweep.png"])
@pytest.mark.parametrize("is_repeated", [False, True])
def test_a_sweep_keeps_a_users_file(capsys, name, is_repeated):
    main([*SWEEP, "seed=1,2"]) if is_repeated else Path("mine").mkdir()
    Path("mine", name).write_text("mine")
    assert "mine/sweep." in refusal(capsys, *SWEEP, "seed=1,2")
    assert Path("mine", name).read_text() == "mine"


def test_a_sweep_may_be_repeated_and_extended_but_not_replaced(capsys):
    for seeds in ("1,2", "1,2", "1,2,3"):
        main([*SWEEP, f"seed={seeds}"])
    assert "other jobs" in refusal(capsys, *SWEEP, "seed=4,5")
    assert len(Path("mine/sweep.csv").read_text().splitlines()) == 4


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("spectrum.png", "sea spectrum.csv waves.scale=25"),
        ("records.txt", "sea spectrum.csv waves.scale=25"),
        ("check.json", "check"),
    ],
)
def test_other_commands_keep_a_users_file(capsys, name, words):
    Path("mine").mkdir()
    Path("mine", name).write_text("[1]")
    assert name in refusal(capsys, *words.split(), "out=mine")
    assert os.listdir("mine") == [name] and Path("mine", name).read_text() == "[1]"


def test_sea_replaces_its_own_picture():
    pictures = []
    for name, text in (("a.csv", "0.1,5\n0.15,1"), ("b.csv", "0.1,1\n0.15,5")):
        Path(name).write_text(f"f (Hz),S (m2/Hz)\n0.05,0\n{text}\n0.2,0\n")
        main(["sea", name, "waves.scale=25", "out=mine"])
        pictures.append(Path("mine/spectrum.png").read_bytes())
    assert pictures[0] != pictures[1]


@pytest.mark.parametrize(
    "change",
    [
        lambda _: {"settings": "{}"},
        lambda _: {"settings": "[]"},
        lambda x: {"settings": json.dumps(x | {"base_damping": "high"})},
        lambda x: {"settings": json.dumps(x | {"config": None})},
        lambda _: {"kernel_1": np.zeros((1, 3, 16))},
        lambda _: {"bias_0": np.array(["a"])},
    ],
)
def test_an_archive_that_only_looks_like_a_policy_is_refused(capsys, change):
    whole = dict(np.load(FIXTURES / "run_format_1" / "policy.npz"))
    np.savez("p.npz", **whole | change(json.loads(str(whole["settings"]))))
    assert "not a policy file" in refusal(capsys, "evaluate", "run=p.npz")
    with pytest.raises(jaxsph.SetupError, match="not a policy file"):
        jaxmarl_wec.load_policy("p.npz")


def test_the_launcher_passes_over_a_python_that_is_too_old():
    Path("bin").mkdir()
    Path(".ci").mkdir()
    Path(".ci/environment").write_text((ROOT / ".ci" / "environment").read_text())
    answers = f'[ "$1" = -c ] && exec {sys.executable} "$@"; echo "$0 $1 $2"; exit 7'
    for name, body in (("python3", "exit 1"), ("python", "exit 1"), ("python3.13", answers)):
        Path("bin", name).write_text(f"#!/bin/sh\n{body}\n")
        Path("bin", name).chmod(0o755)

    def launched(python):
        place = {"PATH": f"{Path('bin').absolute()}:{os.environ['PATH']}", "PYTHON": python}
        words = ["bash", "-ec", "source .ci/environment ''"]
        return subprocess.run(words, env=place, capture_output=True, text=True)

    assert "python3.13 -m venv" in launched("").stdout
    assert "3.11 or newer" in launched("python3").stderr
