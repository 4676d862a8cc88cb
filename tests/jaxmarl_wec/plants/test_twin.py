import dataclasses
from typing import get_args

import jax
import numpy as np
import pytest
from helpers import task_for

from jaxmarl_wec.control import optimum
from jaxmarl_wec.learning import twins
from jaxmarl_wec.measuring import baselines, evaluation, twin_fitting
from jaxmarl_wec.plants.twin import passes, records
from jaxmarl_wec.plants.twin.fitted import Run, fit_twin
from jaxmarl_wec.plants.twin.model import Forcing
from jaxmarl_wec.running.runner import Runner

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def fitted():
    runner = Runner(task_for("train"))
    start = runner.first_start()
    return runner, start, twin_fitting.fitted_twin(runner, start, 900)


def trial(runner, *more):
    return evaluation.Ensemble(evaluation.Evaluation(periods=8), runner.rig).trial(runner, *more)


def test_the_twin_is_stable_and_predicts_unseen_heave(fitted):
    twin = fitted[2]
    assert np.abs(np.linalg.eigvals(twin.fit.frame.transition)).max() < 1
    assert twin.heave_error.max() < 0.07


@pytest.mark.parametrize("damping", [300.0, 1200.0])
def test_the_twin_predicts_power_at_constant_damping(fitted, damping):
    runner, start, twin = fitted
    in_sph = trial(runner, f"k{damping}", [start], np.array([[damping]])).power
    env = runner.task.on_twin(twin, 0, 10.0)
    on_twin = (
        env.plant.rollout(env.start, np.full((165, 1), damping, np.float32))[1].power[45:].mean()
    )
    assert float(on_twin) == pytest.approx(in_sph[0], rel=0.1)


def test_the_twins_optima_beat_brute_force(fitted):
    runner, _, twin = fitted
    env = runner.task.on_twin(twin, 0, 10.0)

    def power(schedule):
        return env.plant.rollout(env.start, schedule.astype(np.float32))[1].power[45:].mean()

    constants = np.linspace(100, 1300, 61)
    powers = jax.vmap(power)(np.tile(constants[:, None, None], (1, 165, 1)))
    assert optimum.best_constants(env, 165, 45)[0] == pytest.approx(
        constants[powers.argmax()], abs=25
    )
    waves = np.cos(4 * np.pi * np.arange(165)[:, None] / 15 + np.linspace(0, 6, 20)[:, None, None])
    periodic = jax.vmap(power)(700 + 630 * waves).max() / powers[30] - 1
    best = optimum.best_schedule(env, np.full((165, 1), 700.0)).damping
    assert 0.05 < periodic < power(best) / powers[30] - 1 < 1
    assert 69.9 < best.min() < best.max() < 1330.1


def test_the_ceiling_is_what_its_schedule_gains_in_sph(fitted):
    runner, start, twin = fitted
    starts = [evaluation.perturbed(runner.rig, start, n) for n in (0, 1)]
    constant = trial(runner, "constant", starts, np.full((1, 1), 700.0))
    trials = dict.fromkeys(("baseline", "policy"), constant)
    ceiling, (low, high) = twin_fitting.ceiling(runner, twin, starts, trials)
    tried = [part[1] for name, part in runner._live.items() if name.startswith("ceiling")]
    in_sph = max(one.power[45:].mean() for one in tried) / constant.power[0] - 1
    assert ceiling == pytest.approx(in_sph, abs=0.06) and low < ceiling < high < low + 0.12


def test_waves_that_the_twin_cannot_see_do_not_make_it_favour_damping(fitted):
    runner, _, twin = fitted
    truth = twin.in_sea(runner.tank)

    def refitted(seed):
        phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(30)).astype(np.complex64)
        omega, response = truth.wavemaker
        omega = np.r_[omega, np.linspace(3, 5.5, 30, dtype=np.float32)]
        unseen = Forcing(omega, np.c_[response, 0.05 * response[:, :1] * phases])
        disturbed = truth.replace(wavemaker=unseen)
        damping = np.float32(700 + 630 * records.excitation(key := jax.random.key(seed), 1500, 1))
        readings = disturbed.rollout(twin.settled(disturbed, 10, 700)[0], damping)[1]
        return fit_twin(key, Run(runner.tank, readings), 1.5)

    def heavy_over_light(one):
        env, rows = runner.task.on_twin(one, 0, 10.0), np.ones((165, 1))
        return np.divide(*(optimum.mean_power(env, k * rows, 45) for k in (1200, 400)))

    # One fit scatters by a tenth. Without the instrumental variable the mean is 70 % too high.
    found = np.mean([heavy_over_light(refitted(seed)) for seed in range(6)])
    assert found == pytest.approx(heavy_over_light(twin), rel=0.15)


def test_stability_is_that_of_the_eigenvalues(fitted):
    twin = fitted[2].in_sea(fitted[0].tank)
    (transition,), drive, speed = np.float64(twin.transition), twin.drive[0], twin.output[1, 0]
    dampings, radii = np.float32([-2000, -700, -500, -200, 0, 700, 20_000]), []
    for damping in dampings:
        feedback = damping * np.outer(drive, speed)
        loop = np.linalg.solve(np.eye(len(drive)) + feedback, transition - feedback)
        radii.append(np.abs(np.linalg.eigvals(loop)).max())
    assert min(radii) < 1 < max(radii)
    assert [twin.is_stable_under(k[None]) for k in dampings] == [x < 1 for x in radii]
    # Four of them, which do not feel each other. XLA's maximum skips NaN in arrays of this size.
    parts = {name: np.repeat(getattr(twin, name), 4, axis=0) for name in ("transition", "drive")}
    four = twin.replace(
        **parts, output=np.kron(twin.output[:2], np.eye(4, dtype=np.float32)[..., None])
    )
    assert [four.is_stable_under(np.full(4, k)) for k in dampings] == [x < 1 for x in radii]


def test_a_wild_variant_gives_way_to_the_plain_fit(fitted):
    weights = fitted[2].fit.weights
    wild = np.r_[weights[:-1], 3 * weights[-1:]]
    np.testing.assert_array_equal(passes.without_strays(wild, 1)[-1], weights[0])
    assert sum(not np.array_equal(x, weights[0]) for x in weights) >= 6


def test_twins_differ_in_what_is_randomized_and_in_nothing_else(fitted):
    task, found = fitted[0].task, fitted[2].fit
    usual, varied = (
        twins.twins_of(task, found.basis, x)(found) for x in ((), get_args(twins.Varied))
    )

    def spreads(envs):
        forcing = envs.plant.wavemaker
        parts = envs.noise[:, 0, 9], envs.plant.load[:, 1, 0], forcing.omega[:, 0]
        return np.array([np.ptp(x) for x in parts])

    pull = 0.4 * 55 * (2 * np.pi / 1.5) ** 2 * found.frame.motion_scale[0, 0]
    assert not spreads(usual).any() and usual.sooner is None
    np.testing.assert_allclose(spreads(varied), [0.1, pull, 0.42], rtol=0.1)

    def late_by(env):
        state = env.replace(noise=0.0).advance(
            jax.random.key(0), env.reset(jax.random.key(0))[1], 700.0
        )[0]
        return state.observation[0, 9] != state.observations[0, 0, 9]

    np.testing.assert_array_equal(jax.jit(jax.vmap(late_by))(varied), 1 - varied.sooner)
    assert varied.sooner.mean() == 0.5


def test_a_poor_twin_warns(fitted, monkeypatch, logged):
    monkeypatch.setattr(twin_fitting, "POOR_ERROR", 1e-3)
    twin_fitting.fitted_twin(*fitted[:2], 120)
    assert "The twin is poor" in logged.text


def test_no_damper_is_tuned_where_the_twin_makes_its_own_power(fitted):
    runner, _, twin = fitted
    env = runner.task.on_twin(twin, 0, 10.0)
    # With the sign of its response turned, a strong enough damper drives it.
    leap = env.plant.leap
    leap = leap._replace(coasting=-0.06 * leap.coasting, response=-0.06 * leap.response)
    wrong = env.replace(plant=env.plant.replace(output=-0.06 * env.plant.output, leap=leap))

    def swing(damping):
        heave = wrong.plant.rollout(env.start, np.full((900, 1), damping, np.float32))[1].heave
        return heave[-150:].std() / heave[150:300].std()

    (tuned,) = optimum.best_constants(wrong, 165, 45)
    assert not swing(14_000) < 2 and not wrong.plant.is_stable_under(np.array([14_000]))
    assert tuned > 700 and swing(2 * tuned) == pytest.approx(1, abs=0.2)


def test_constants_are_sought_again_in_sph_only_if_they_break_the_twins_promise(fitted):
    runner, start, twin = fitted
    ensemble = evaluation.Ensemble(evaluation.Evaluation(periods=3), runner.rig)
    # This one takes the float for far stiffer than it is, so it favours a stiff damper.
    weights = twin.fit.weights.copy()
    weights[..., : twin.fit.basis.drive.size] /= 4
    wrong = dataclasses.replace(twin, fit=twin.fit.replace(weights=weights))
    tuned = optimum.best_constants(runner.task.on_twin(wrong, 0, start.time), 90, 45)
    controls = {"baseline": np.array([[200.0]]), "tuned": tuned[None]}
    trials = {name: ensemble.trial(runner, name, [start], x) for name, x in controls.items()}
    assert baselines.better_constants(runner, twin, twin, start, trials) is None
    # The paper's 700 is the best, and is out of reach of the first try from either.
    assert tuned > 1600
    assert baselines.better_constants(runner, wrong, wrong, start, trials) == pytest.approx(
        700, rel=0.3
    )
