import jax
import numpy as np
import pytest

from jaxmarl_wec.cli import api, evaluation
from jaxmarl_wec.cli.job import Job
from jaxmarl_wec.cli.study import Study
from jaxmarl_wec.twin import optimum


@pytest.fixture(scope="module")
def fitted():
    job = Job(Study(api.settings_for("train", ["evaluation.periods=8"])), None)
    start = evaluation.first_start(job)
    return job, start, evaluation.fitted_twin(job, start)


def test_the_twin_is_stable_and_predicts_unseen_heave(fitted):
    twin = fitted[2]
    assert np.abs(np.linalg.eigvals(twin.twin.transition)).max() < 1
    assert twin.heave_error.max() < 0.1


@pytest.mark.parametrize("damping", [300.0, 1200.0])
def test_the_twin_predicts_power_at_constant_damping(fitted, damping):
    job, start, twin = fitted
    in_sph = evaluation.run_trial(job, f"k{damping}", [start], np.array([[damping]])).power(
        job.study
    )
    env = evaluation.twin_env(job.study, twin, 0, 10.0)
    on_twin = (
        env.plant.rollout(env.start, np.full((165, 1), damping, np.float32))[1].power[45:].mean()
    )
    assert float(on_twin) == pytest.approx(in_sph[0], rel=0.1)


def test_the_twins_optima_beat_brute_force(fitted):
    job, _, twin = fitted
    env = evaluation.twin_env(job.study, twin, 0, 10.0)

    def power(schedule):
        return env.plant.rollout(env.start, schedule.astype(np.float32))[1].power[45:].mean()

    constants = np.linspace(100, 1300, 61)
    powers = jax.vmap(power)(np.tile(constants[:, None, None], (1, 165, 1)))
    assert optimum.best_constants(env, 165, 45)[0] == pytest.approx(
        constants[powers.argmax()], abs=25
    )
    waves = np.cos(4 * np.pi * np.arange(165)[:, None] / 15 + np.linspace(0, 6, 20)[:, None, None])
    periodic = jax.vmap(power)(700 + 630 * waves).max() / powers[30] - 1
    assert 0.05 < periodic < optimum.ceiling_gain(env, 165, 45, np.full((165, 1), 700.0)) < 1


def test_a_poor_twin_warns(fitted, monkeypatch, caplog):
    monkeypatch.setattr(evaluation.fit, "POOR_ERROR", 1e-3)
    monkeypatch.setattr(evaluation.logging.getLogger("jaxwec"), "propagate", True)
    fitted[0].study.config.twin.duration = 12
    evaluation.fitted_twin(*fitted[:2])
    assert "The twin is poor" in caplog.text
