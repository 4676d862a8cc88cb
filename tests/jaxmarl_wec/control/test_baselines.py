"""The baselines and the optimum, against what linear theory says of the paper's float."""

import dataclasses
import functools
import sys
from types import SimpleNamespace

import daqp
import jax
import numpy as np
import pytest
from helpers import SHORT, box_in_theory, linear_box, planned

import jaxsph
from jaxmarl_wec.control import optimum
from jaxmarl_wec.control.classical import forecast, predictive
from jaxmarl_wec.control.controls import on_twin, worth_on_twin
from jaxmarl_wec.control.policy import new_policy
from jaxmarl_wec.learning.masac import model_based, switching
from jaxmarl_wec.learning.masac.recipes import ModelBased
from jaxmarl_wec.measuring import baselines
from jaxmarl_wec.plants.twin.model import LOAD_TERMS
from jaxmarl_wec.running import parallel

OMEGA = 2 * np.pi / 1.5
HALF_THE_FLUX = 20.23  # W/m: the most that a symmetric heaving float can take.


def impedance():
    body = box_in_theory()
    added, damping = (np.interp(OMEGA, body.omega, x) for x in (body.added_mass, body.damping))
    return added, damping, body.stiffness - OMEGA**2 * (body.mass + added)


def test_the_linear_float_has_the_coefficients_of_a_panel_code():
    assert impedance()[0] == pytest.approx(91.9, rel=0.01)


def test_the_best_fixed_gains_match_the_impedance():
    (task, env), (_, damping, spring) = linear_box("pto.control=impedance"), impedance()
    damper = optimum.best_constants(env(), 150, 45)
    assert damper[0] == pytest.approx(np.hypot(damping, spring / OMEGA), rel=0.02)
    both = optimum.best_spring_and_damper(env(), 150, 45, task.ptos.springs)
    assert (both.damping[0], both.stiffness[0]) == pytest.approx((damping, -spring), rel=0.02)
    power = worth_on_twin(env(), baselines.constant(both).control, 150, 45)
    assert power == pytest.approx(HALF_THE_FLUX, rel=0.02)


def test_losses_both_ways_make_the_best_spring_weaker():
    task, env = linear_box("pto.control=impedance", "pto.efficiency=0.6")
    found = optimum.best_spring_and_damper(env(), 150, 45, task.ptos.springs)
    _, radiation, spring = impedance()
    b, k = np.meshgrid(np.linspace(200, 900, 141), np.linspace(-2500, 0, 101))
    speed = 1 / np.hypot(radiation + b, (spring + k) / OMEGA)
    phase = np.linspace(0, 2 * np.pi, 360, endpoint=False)[:, None, None]
    taken = speed**2 * np.cos(phase) * (b * np.cos(phase) + k / OMEGA * np.sin(phase))
    best = np.minimum(0.6 * taken, taken / 0.6).mean(axis=0).argmax()
    assert (found.damping[0], found.stiffness[0]) == pytest.approx(
        (b.flat[best], k.flat[best]), rel=0.04
    )


@pytest.mark.slow
def test_in_a_random_sea_mpc_lies_between_the_fixed_gains_and_the_optimum_and_keeps_its_limits():
    limits = "pto.stroke=0.08", "pto.force_limit=200", "pto.rate_limit=1500"
    task, env = linear_box("case=irregular_2d", "pto.control=force", *limits)
    tuned = baselines.tuned_on(task.ptos, env(1), [env(n) for n in range(2, 10)], 200)
    unseen = env(0)
    power = {name: worth_on_twin(unseen, one.control, 450, 45) for name, one in tuned.items()}
    guess = optimum.as_commanded(unseen, on_twin(unseen, tuned["damper"].control, 450))
    best = optimum.mean_power(unseen, optimum.best_schedule(unseen, guess), 45)
    assert power["damper"] < power["latching"] < power["mpc"], power
    assert power["damper"] < power["spring_damper"] < power["mpc"] < best < 1.2 * power["mpc"], (
        power
    )
    readings = on_twin(unseen, tuned["mpc"].control, 450)
    assert 0.07 < np.abs(readings.heave[45:]).max() < 0.084
    assert np.abs(readings.force).max() <= 200
    assert np.abs(np.diff(readings.force[:, -1, 0])).max() < 150.1


def lossy_box(*words):
    """With drag, and with a load that the waves and the motion make together."""
    task, linear = linear_box("case=irregular_2d", "pto.efficiency=0.7", *words)
    load = np.zeros((LOAD_TERMS, 1), np.float32)
    load[[3, 7, 9], 0] = -12, 10, -10
    scale = np.float32([[0.025], [0.1], [0.05], [0.2]])

    def env(seed):
        return (one := linear(seed)).replace(plant=one.plant.replace(load=load, motion_scale=scale))

    return task, env


def untuned_mpc():
    task, env = lossy_box("pto.control=force")
    gains, pto = jaxsph.Command(np.float32([[700]])), task.ptos
    forecaster = forecast.fitted_forecaster(env(1), [env(2)], gains, {})
    scales = np.array([pto.travel, pto.omega * pto.travel, pto.usual_force, pto.efficiency], float)
    limits = predictive.Limits(*np.full((3, 1), np.inf))
    return predictive.Predictive(forecaster, limits, *scales, force_price=0.004), env(0), gains


@pytest.mark.slow
def test_with_a_perfect_forecast_mpc_has_most_of_the_optimums_gain_despite_losses_and_load():
    (mpc, env, gains), steps = untuned_mpc(), 300
    seeing = dataclasses.replace(
        mpc, forecaster=forecast.Foresight.in_sea(mpc.forecaster, env, steps)
    )
    best = optimum.best_schedule(env, optimum.as_commanded(env, on_twin(env, gains, steps)))
    usual, ours, most = (worth_on_twin(env, x, steps, 45) for x in (gains, seeing, best))
    assert 0.85 < (ours - usual) / (most - usual) < 1.02


def test_mpc_lets_go_when_its_solver_returns_nan(monkeypatch):
    one, response = np.ones(1), np.zeros((forecast.HORIZON, 2, 2, 1, 1))
    waves, last = np.ones((forecast.HORIZON, 2, 2, 1)), np.zeros((2, forecast.HORIZON, 1))
    model = SimpleNamespace(response=response, loads=lambda x, _: (0 * x[:, 0], 0 * x))
    mpc = predictive.Predictive(model, predictive.Limits(one, one, one), one, one, one, one)
    assert mpc._planned(waves, waves, 0 * one, last).all()
    monkeypatch.setattr(daqp, "solve", lambda hessian, *_: (np.nan * hessian[0], 0, 1, {}))
    assert not mpc._planned(waves, waves, 0 * one, last).any()


@pytest.mark.slow
def test_a_latch_that_is_learned_beats_a_timed_one_and_stays_under_a_true_latchs_optimum():
    task, env = lossy_box("pto.control=latching", "sensors.gauges=false")
    pool, key, recipe = (
        parallel.stacked([env(n) for n in range(1, 9)]),
        jax.random.key(0),
        ModelBased(),
    )
    learner = model_based.new_learner(
        key, recipe, new_policy(key, 1, 4, (32, 32)), env(1), np.eye(1)
    )
    practise = jax.jit(functools.partial(switching.practise, recipe, 8))
    for n in range(40):
        learner = practise(learner, jax.random.key(n), np.float32(1 - n / 40), pool)[0]
    unseen, timed = env(0), baselines.tuned_on(task.ptos, env(1), [], 300)["latching"].control
    guess = on_twin(unseen, learner.policy, 300).command
    best = jaxsph.Command(optimum._switched(guess.damping > 700, unseen)[0] * 13650.0 + 350)
    powers = [worth_on_twin(unseen, x, 300, 45) for x in (timed, learner.policy, best)]
    assert 1.03 * powers[0] < powers[1] < powers[2] < 1.15 * powers[1]


def test_without_its_solver_mpc_is_left_out_unless_it_was_asked_for(monkeypatch, logged):
    monkeypatch.setitem(sys.modules, "daqp", None)
    task = planned("train", *SHORT, "pto.control=force").task
    assert "mpc" not in task.ptos.baselines and "jaxsph[mpc]" in logged.text
    with pytest.raises(jaxsph.SetupError, match="needs the package daqp"):
        planned("train", *SHORT, "evaluation.baselines=[mpc]")
