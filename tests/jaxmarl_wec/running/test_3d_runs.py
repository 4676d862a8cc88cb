"""What 3-D runs keep from one release, and from one part, to the next."""

import math

import pytest
import yaml
from helpers import TINY, begin, task_for

from jaxmarl_wec.running import run_folder
from jaxmarl_wec.running.runner import InitialCondition, Runner

WORDS = [*TINY, "tank.width=0.84"]
EARLIER = {"smoothing_ratio": 2.0, "sound_speed": 10 * math.sqrt(9.81 * 0.55)}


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

    resumed, scheme = (
        begin(folder, "simulate", *words),
        task_for("simulate", *words).rig.tank.scheme,
    )
    if stored_as == "today":
        assert resumed == config and scheme == begun.tank.scheme
    else:
        assert (scheme.smoothing_ratio, scheme.c, scheme.courant) == (*EARLIER.values(), 1.2)


@pytest.mark.slow
@pytest.mark.parametrize(("waves", "expected"), [("jonswap", 1), ("regular", 1.5)])
def test_a_shorter_step_ends_with_its_run_only_in_a_random_sea(waves, expected):
    runner = Runner(task_for("simulate", *WORDS, f"waves.type={waves}"))
    runner.tank = runner.tank.replace(refinement=1.5)
    steps = 2 * runner.tank.substeps
    runner.record("run", InitialCondition(0, runner.rig.rest), 2, runner.rig.base_damping[None])
    assert (runner.totals["steps"], runner.tank.refinement) == (steps, expected)
