import json
import subprocess
import sys

import numpy as np
import pytest
from helpers import keys_for, planned

import jaxmarl_wec
from jaxmarl_wec.running.policy_files import SHIPPED

pytestmark = pytest.mark.usefixtures("elsewhere")


def test_a_policy_runs_with_numpy_alone_and_matches_the_actor():
    scaled = np.random.default_rng(0).normal(0, 0.5, (3, 11))
    omega = 2 * np.pi / 1.5
    raw = (0.08 * scaled * np.array([1] * 4 + [omega] * 5 + [1, omega**2]))[1].tolist()
    code = f"""import sys; sys.modules.update(jax=None, flax=None)
from jaxmarl_wec.numpy_policy import FloatController
x, controller = {raw}, FloatController({str(SHIPPED / "regular_2d_3.npz")!r}, 1)
print(controller(x[:4], x[4:8], *x[8:]))"""
    damping = json.loads(subprocess.check_output([sys.executable, "-c", code]))
    assert damping == pytest.approx(
        700 * (1 + 0.9 * float(jaxmarl_wec.load_policy("regular_2d_3")(scaled)[1])), rel=1e-4
    )


@pytest.mark.parametrize("name", sorted(path.stem for path in SHIPPED.glob("*.npz")))
def test_a_case_finds_its_shipped_policy_and_needs_no_new_twin(name):
    case, _, floats = name.rpartition("_")
    words = "evaluate", f"case={case}", f"floats.count={floats}"
    assert keys_for(*words)["run"] == name
    tuning = planned(*words).study.tuning
    assert len(tuning.damping) == int(floats)


@pytest.mark.slow
@pytest.mark.parametrize("floats", [1, *(pytest.param(n, marks=pytest.mark.long) for n in (2, 3))])
def test_shipped_policies_beat_the_baseline(floats):
    run = jaxmarl_wec.run("evaluate", f"floats.count={floats}", "evaluation.budget=1")
    assert run.summary["gain"] > 0.092  # The paper's gain for one float.
