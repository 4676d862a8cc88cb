"""The page on extending, run as it stands. Each class must do what the page says of it."""

import importlib.util
import json
import re
import sys

import jax
import numpy as np
import pytest
from helpers import QUICK, ROOT, TINY

import jaxmarl_wec as wec
import jaxsph
from jaxmarl_wec.cli import main
from jaxmarl_wec.running import progress

PAGE = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
BLOCKS = re.findall(r'```python(?: title="(.+?)")?\n(.*?)```', PAGE, re.DOTALL)

pytestmark = pytest.mark.usefixtures("elsewhere", "own_registry")


@pytest.fixture
def example(tmp_path):
    """Imports one of the page's files, and then runs the block that follows it."""

    def run(name):
        index = [title for title, _ in BLOCKS].index(name)
        (tmp_path / name).write_text(BLOCKS[index][1], encoding="utf-8")
        spec = importlib.util.spec_from_file_location(name.removesuffix(".py"), tmp_path / name)
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        exec(BLOCKS[0][1] + BLOCKS[index + 1][1], vars(module))
        return module

    return run


def test_a_command_is_one_file_and_one_line(example, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_PER_LINE", 0)
    page = example("tolerance.py")
    assert "stiff: 83%" in capsys.readouterr().err  # Its three runs were not foreseen.
    sweep = wec.Sweep(damping=[200, 400, 600]).run(page.case).sweep.power[:, 0]
    assert page.tolerance.worst_loss == 1 - sweep.min() / sweep[1] > 0.1
    folder = page.tolerance.folder
    assert json.loads((folder / "summary.json").read_text())["worst_loss"] > 0.1
    assert "edge of its tolerance loses" in (folder / "report.html").read_text(encoding="utf-8")
    assert list(wec.load_run(folder).series["trial"]) == ["soft", "design", "stiff"]
    main(["tolerance", "--help"])
    assert "How far the damping may be off" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        main(["tolerance", *TINY, "tolerance.share=-0.1"])
    assert "tolerance.share must be positive" in capsys.readouterr().err


def test_a_control_is_one_file_and_one_line(example):
    env, key = example("geometric.py").env, jax.random.key(0)
    for action, damping in ((-1, 400 / 3), (0.5, 400 * 3**0.5)):
        state = jax.jit(type(env).step)(env, key, env.reset(key)[1], np.array([action]))[1]
        assert state.plant.reading.damping[-1, 0] == pytest.approx(damping)
        assert env.control.action(env, env.command(action))[0, 0] == pytest.approx(action)


@pytest.mark.slow
def test_a_control_of_ones_own_is_trained_stored_and_evaluated(example):
    example("geometric.py")
    keys = "pto.control=geometric", "pto.ratio=20", "train.episodes=2", "out=run"
    trained = wec.run("train", *QUICK, *keys)
    assert trained.control == "geometric" and trained.config["pto"]["ratio"] == 20
    assert wec.run("evaluate", "run=run").gain == trained.gain != 0


def test_a_load_is_one_file_and_one_line(example):
    page = example("heave_plate.py")

    def drag(time, displacement, velocity):
        return -3000 * velocity * abs(velocity) * np.eye(6)[2]

    def amplitude(*loads):
        device = page.case.device.replace(floats=[jaxsph.Float(x=2, loads=loads)])
        return wec.Simulate(duration=12).run(page.case.replace(device=device)).heave_amplitude

    assert page.with_plate.heave_amplitude == pytest.approx(amplitude(drag), rel=0.02)
    assert page.with_plate.heave_amplitude < 0.93 * amplitude()
