"""What 3-D runs keep from one release, and from one part, to the next."""

import math

import pytest
import yaml
from helpers import TINY, begin, task_for

from jaxmarl_wec.running import run_folder
from jaxmarl_wec.running.runner import InitialCondition, Runner
from jaxmarl_wec.settings.jobs import Job
from jaxmarl_wec.settings.stored import begin as write_or_check

WORDS = [*TINY, "tank.width=0.84"]
EARLIER = {"smoothing_ratio": 2.0, "sound_speed": 10 * math.sqrt(9.81 * 0.55)}
NEWER = ("edges", "false_bed")


@pytest.mark.parametrize("stored_as", ["null", "derived", "today"])
def test_a_run_goes_on_in_the_water_that_it_began_with(stored_as, tmp_path):
    folder, words = tmp_path / "run", [*WORDS, f"out={tmp_path / 'run'}"]
    config, begun = begin(folder, "simulate", *words), task_for("simulate", *words).rig
    stored = run_folder.read_config(folder)
    if stored_as == "null":
        stored["sph"] |= dict.fromkeys([*EARLIER, "cfl"])
        stored["derived"] = {
            k: x for k, x in stored["derived"].items() if stored["sph"].get(k[4:], 0) is not None
        }
    elif stored_as == "derived":
        stored["sph"] |= EARLIER | {"cfl": 1.2}
        stored["derived"] |= {f"sph.{name}": value for name, value in EARLIER.items()}
    (folder / "config.yaml").write_text(yaml.safe_dump(stored))

    resumed = begin(folder, "simulate", *words)
    scheme = task_for("simulate", *words).rig.tank.scheme
    if stored_as == "today":
        assert resumed == config and scheme == begun.tank.scheme
    else:
        assert (scheme.smoothing_ratio, scheme.c, scheme.courant) == (*EARLIER.values(), 1.2)


def test_a_year_goes_on_with_checks_as_long_as_it_began_with(tmp_path):
    (tmp_path / "site.csv").write_text("Hs/Te,6.5,7.5\n0.75,10,20\n1.25,40,30\n")
    words = "tank.width=1", "tank.edges=far", "tank.depth=0.55", "sph.dp=0.07", "waves.scale=40"
    words += f"site.file={tmp_path / 'site.csv'}", f"out={tmp_path / 'run'}"
    begin(tmp_path / "run", "energy", *words)
    stored = run_folder.read_config(tmp_path / "run")
    assert stored["derived"]["evaluation.periods"] == 12
    stored["derived"]["evaluation.periods"] = stored["evaluation"]["periods"] = 27
    (tmp_path / "run" / "config.yaml").write_text(yaml.safe_dump(stored))
    assert begin(tmp_path / "run", "energy", *words)["evaluation.periods"] == 27


@pytest.mark.slow
@pytest.mark.parametrize(("waves", "expected"), [("jonswap", 1), ("regular", 1.5)])
def test_a_shorter_step_ends_with_its_run_only_in_a_random_sea(waves, expected):
    runner = Runner(task_for("simulate", *WORDS, f"waves.type={waves}"))
    runner.tank = runner.tank.replace(refinement=1.5)
    steps = 2 * runner.tank.substeps
    runner.record("run", InitialCondition(0, runner.rig.rest), 2, runner.rig.base_damping[None])
    assert (runner.totals["steps"], runner.tank.refinement) == (steps, expected)


@pytest.mark.parametrize("made_of", ["keys", "objects"])
@pytest.mark.parametrize("began_with", ["near", "no such key"])
def test_open_water_keeps_the_edges_that_it_began_with(made_of, began_with, tmp_path):
    words = ["settings=sphere", "tank.type=open", "tank.depth=50", "waves.period=6", "sph.dp=1.43"]
    own = Job("simulate", words).case if made_of == "objects" else None

    def begun():
        job = Job("simulate", [*words * (own is None), f"out={tmp_path}"], own)
        plan = job.plan()
        write_or_check(tmp_path, "simulate", job.keys, plan.inputs, job.derived(plan))
        return plan.task.rig

    assert begun().edges == "near"
    if began_with != "near":
        config = run_folder.read_config(tmp_path)
        del config["derived"]["tank.edges"]
        config["tank"] = {k: x for k, x in config.get("tank", {}).items() if k not in NEWER}
        (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    rig = begun()
    assert (rig.edges, rig.tank.lower[2] > 0) == (("far", False), ("near", True))[
        began_with == "near"
    ]
