"""One actor for any array."""

import numpy as np
import pytest
from helpers import SHORT, planned, task_for

import jaxmarl_wec
from jaxsph import SetupError

pytestmark = pytest.mark.usefixtures("elsewhere")
WAVELENGTH = 3.403


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("floats.x=[6,3.5,4.5]", [[2, None], [None, 2], [1, 0]]),
        ("floats.x=[6,3.5,4.5] tank.type=open waves.heading=180", [[None, 2], [2, None], [0, 1]]),
        ("floats.count=1", [[None, None]]),
    ],
)
def test_an_agent_reads_the_nearest_float_up_the_waves_and_down_them(words, expected):
    task = task_for("train", "sensors.neighbours=true", *words.split())
    motion, x = (
        np.arange(1.0, 1 + 2 * len(expected)).reshape(-1, 2),
        [one.x for one in task.rig.floats],
    )
    wanted = [
        [
            [0, 0, 0] if n is None else [*motion[n], np.exp(-abs(x[n] - own) / WAVELENGTH)]
            for n in pair
        ]
        for own, pair in zip(x, expected, strict=True)
    ]
    found = task.at_rest.neighbours.readings(motion)
    np.testing.assert_allclose(found, np.reshape(wanted, (-1, 6)), rtol=0.01)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("train.counts=[2,3] floats.count=2", "goes up to 3 floats, and the device has 2"),
        ("train.counts=[1,2] floats.count=2 masac.preset=paper", "needs model-based MASAC"),
        ("train.randomize=[delay] masac.preset=paper", "Add train.pretrain=twin"),
        ("train.randomize=[wind]", "train.randomize"),
    ],
)
def test_what_cannot_be_trained_is_refused(words, said):
    with pytest.raises(SetupError, match=said):
        planned("train", *words.split())


@pytest.mark.long
@pytest.mark.slow
def test_an_actor_that_learned_on_one_and_two_floats_runs_on_three():
    words = "tank.length=7.5 floats.count=2 floats.spacing=1.3 train.counts=[1,2] twin.duration=30"
    words += " sensors.neighbours=true train.episodes=1 train.randomize=true evaluation.periods=8"
    trained = jaxmarl_wec.run("train", *SHORT, *words.split())
    assert jaxmarl_wec.run("evaluate", f"run={trained.folder}", "floats.count=3").gain > 0.05
    with pytest.raises(SetupError, match=r"sensors\.neighbours=true"):
        jaxmarl_wec.run("evaluate", f"run={trained.folder}", "sensors.neighbours=false")
