import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import TINY, pool, task_for

import jaxsph
from jaxmarl_wec.cli import main, program
from jaxmarl_wec.control import optimum
from jaxmarl_wec.control.policy import new_policy
from jaxmarl_wec.learning.masac import model_based
from jaxmarl_wec.learning.masac.recipes import ModelBased
from jaxmarl_wec.plants.twin import passes
from jaxmarl_wec.plants.twin.fitted import Run, fit_twin
from jaxmarl_wec.running import card, parallel
from jaxsph import machine
from jaxsph.physics import linkage, moorings


def test_a_program_too_large_for_the_card_is_refused_before_it_runs(monkeypatch, capsys, elsewhere):
    monkeypatch.setattr(card, "card_memory", lambda: 1e5)
    with pytest.raises(SystemExit) as stop:
        main(["simulate", *TINY, "duration=3"])
    said = capsys.readouterr().err.splitlines()[-1]
    assert stop.value.code == 2 and "may use 0.0001 GB. Use sph.dp of" in said


def test_xla_running_out_of_memory_is_one_line(capsys):
    with pytest.raises(SystemExit), program.as_program():
        jax.block_until_ready(jnp.zeros((2**24, 2**24)))
    assert capsys.readouterr().err.startswith("jaxwec: This run needs more memory")


def test_another_error_of_xlas_is_not_called_a_lack_of_memory():
    with pytest.raises(jax.errors.JaxRuntimeError), program.as_program():
        raise jax.errors.JaxRuntimeError("INTERNAL: something else")


def rounded_products(function, *arguments):
    """Those that a card would take with three digits."""
    text = jax.jit(function).lower(*arguments).as_text()
    products = [line for line in text.splitlines() if "stablehlo.dot_general" in line]
    assert products
    return [line for line in products if "HIGHEST" not in line]


def test_no_product_is_rounded_in_a_tank_with_a_plate_or_in_its_gradient():
    shape = jaxsph.Union(jaxsph.Sphere((0.4, 0.4), 0.2), jaxsph.Box((0.1, 0.31), (0.7, 0.32)))
    tank, rest = pool(2, jaxsph.Body(shape, free="all"), backend="xla", record_loads=True)
    push = jax.grad(lambda k: jaxsph.step(tank, rest, k).reading.force.sum())
    assert not rounded_products(push, 1.0)


@pytest.fixture(scope="module")
def fitted():
    task, random = task_for("train"), np.random.default_rng(0)
    rows = jax.tree.map(lambda x: np.float32(random.random((200, *x.shape))), task.rest.reading)
    rows = rows.replace(time=np.float32(np.arange(200) / 10))
    return task, fit_twin(jax.random.key(0), Run(task.rig.tank, rows), 1.5)


def test_no_product_is_rounded_in_learning_or_tuning_on_the_twin(fitted):
    env, key, recipe = fitted[0].on_twin(fitted[1], 0, 10.0), jax.random.key(0), ModelBased()

    def episode(twins):
        learner = model_based.new_learner(key, recipe, new_policy(key, 1, 11), env, np.eye(1))
        return model_based.practise(recipe, 2, learner, key, 1.0, twins)

    assert not rounded_products(episode, parallel.stacked([env]))
    gains = jaxsph.Command(env.base_damping)
    assert not rounded_products(optimum._of_gains, gains, env, np.ones(3, np.float32))


def test_no_product_is_rounded_in_the_twins_fit(fitted):
    assert not rounded_products(passes.refit, fitted[1].fit, fitted[1].records)


def test_the_short_loops_of_a_time_step_are_written_out_for_a_card(monkeypatch):
    def loops():
        both = lambda x: (linkage.solve(x, x), moorings.catenary(x[0] / 4, 1e-3))  # noqa: E731
        program = jax.jit(both).lower(matrix)
        return program.as_text().count("stablehlo.while"), program.compile()(matrix)

    matrix = np.float32([[3, 1], [1, 2]])
    on_cpu = loops()
    monkeypatch.setattr(machine, "has_card", lambda: True)
    on_card = loops()
    assert (on_cpu[0], on_card[0]) == (2, 0)
    chex.assert_trees_all_close(on_cpu[1], on_card[1], atol=1e-5)
