import numpy as np
import pytest
from helpers import tiny_flume_in_waves

import jaxsph
from jaxsph import Command


def run(command, **pto):
    tank, state = tiny_flume_in_waves()
    own = tank.bodies.pto.replace(**{name: np.float32([x]) for name, x in pto.items()})
    tank = tank.replace(bodies=tank.bodies.replace(pto=own))
    return jaxsph.rollout(tank, state, 30, Command(*(np.float32([x]) for x in command)))[1]


def test_a_commanded_spring_moves_the_float_as_a_real_one_but_its_work_counts():
    commanded, real = run((400, -2000, 0)), run((400, 0, 0), stiffness=-2000)
    assert np.std(commanded.heave[15:] - real.heave[15:]) < 0.1 * real.heave[15:].std()
    law = -400 * commanded.velocity + 2000 * commanded.heave
    assert np.std(commanded.force[1:] - law[1:]) < 0.05 * law.std()
    sampled = np.maximum(commanded.force * commanded.velocity, 0).mean()
    assert commanded.motoring.mean() == pytest.approx(sampled, rel=0.1) and sampled > 0.1
    assert not real.motoring.any()


def test_a_steady_push_lifts_the_float_as_archimedes_says():
    pushed, free = run((400, 0, 100)), run((400, 0, 0))
    assert (pushed.heave - free.heave)[15:].mean() == pytest.approx(100 / (9810 * 0.5), rel=0.15)


def test_the_force_limit_holds_for_the_whole_command():
    assert run((400, -2000, 30), force_limit=40).peak_force.max() == pytest.approx(40)
