import re

import pytest

from jaxmarl_wec.settings.ignored import ignored
from jaxmarl_wec.settings.jobs import Job


def named(command, words, kind=None):
    job = Job(command, words.split())
    sentences = ignored(
        command, job.keys, job.asked.given, kind if job.keys["waves.file"] else None
    )
    return {
        key
        for x in sentences
        for key in re.match(r"This run ignores (.*?), since", x)[1].split(", ")
    }


@pytest.mark.parametrize(
    ("command", "used", "unused"),
    [
        (
            "simulate",
            "waves.file=a.csv waves.scale=9 seed=1",
            "waves.height=4 waves.period=1.5 waves.at=2",
        ),
        ("simulate", "waves.height=0.1", "waves.gamma=2 seed=1 train.episodes=3 pto.range=0.5"),
        ("simulate", "floats.mass=30 sph.dp=0.07", "floats.density=400 resolution=medium"),
        ("simulate", "floats.x=[3,5] pto.stiffness=1", "floats.spacing=2 pto.stop_stiffness=1"),
        ("simulate", "floats.count=0 case=irregular_2d waves.gamma=2", "pto.damping=3"),
        ("sweep", "sweep.damping=[1,2]", "pto.damping=3 output.animation=true"),
        ("train", "masac.horizon=9 twin.episodes=9 seed=1", "masac.batch_size=9 gradient.rate=1"),
        ("train", "masac.preset=paper masac.batch_size=9", "masac.horizon=9 twin.episodes=9"),
        ("train", "train.method=gradient gradient.rate=1", "masac.tau=0.1 evaluation.seas=2"),
        ("evaluate", "sensors.noise=0.1 train.warmup=9 twin.duration=50", "train.episodes=1"),
        ("optimize", "optimize.iterations=2 evaluation.error=2", "sensors.noise=0.1"),
        ("optimize", "train.warmup=9", "train.start=5"),
        ("evaluate", "train.start=5", "train.seas=2"),
        ("energy", "site.file=a.csv train.seas=2", "train.start=5"),
        ("energy", "site.file=a.csv train.start=5 masac.preset=paper", ""),
    ],
)
def test_exactly_the_unused_keys_are_named(command, used, unused):
    keys = {word.partition("=")[0] for word in unused.split()}
    assert named(command, f"{used} {unused}", "spectrum") == keys


def test_a_file_that_spells_out_defaults_brings_no_warning(tmp_path):
    (tmp_path / "a.yaml").write_text("waves: {gamma: 3.3, components: 9}\ntrain: {episodes: null}")
    assert named("simulate", f"settings={tmp_path / 'a.yaml'}") == {"waves.components"}
