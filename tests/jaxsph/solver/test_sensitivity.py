import dataclasses

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import pool, tiny_flume, tiny_flume_in_waves

import jaxsph
from jaxsph.solver import stepping

INTERVALS = 3


def outcome(tank, state, knobs):
    """Energy plus a gauge's reading, as a function of one factor on each kind of input."""
    tank = tank.replace(bodies=tank.bodies.replace(mass=tank.bodies.mass * knobs["mass"]))
    if tank.wavemaker is not None:
        tank = tank.replace(
            wavemaker=tank.wavemaker.replace(
                amplitude=tank.wavemaker.amplitude * knobs["amplitude"],
                omega=tank.wavemaker.omega * knobs["frequency"],
            )
        )

    def control(state, scheduled):
        damping = (
            knobs["damping"]
            * scheduled
            * (1 + jnp.tanh(knobs["weight"] * state.reading.velocity[-1]))
        )
        state = jaxsph.step(tank, state, tank.bodies.pto.damping * damping)
        return state, state.reading.power.sum() * tank.interval

    state, energy = jax.lax.scan(control, state, knobs["schedule"])
    return energy.sum() + 0.1 * state.reading.elevation[0]


def case(dim):
    if dim == 2:
        tank, state = tiny_flume(dtype="float64", gauges=[0.4], absorb=False)
        tank = tank.replace(wavemaker=tank.wavemaker.replace(ramp=jnp.float64(0.5)))
    else:
        body = jaxsph.Body(jaxsph.Cylinder((0.4, 0, 0.4), 0.3, 0.2), damping=50)
        tank, state = pool(
            3, body, dp=0.066, symmetric=True, gauges=[0.1], interval=0.05, dtype="float64"
        )
    return tank, state.replace(motion=state.motion.replace(velocity=jnp.array([[0, 0, 0.3]])))


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=[pytest.mark.slow, pytest.mark.long])])
def test_gradients_match_central_differences_in_float64(dim, unoptimised):
    with jax.enable_x64():
        tank, state = case(dim)
        one = jnp.float64(1)
        knobs = {
            "damping": one,
            "mass": one,
            "amplitude": one,
            "frequency": one,
            "weight": one,
            "schedule": jnp.linspace(0.5, 1.5, INTERVALS),
        }
        function = jax.jit(lambda knobs: outcome(tank, state, knobs))
        gradient = jax.jit(jax.grad(function))(knobs)
        for name in knobs.keys() - ({"amplitude", "frequency"} if dim == 3 else set()):
            above, below = (
                function(knobs | {name: knobs[name] + change}) for change in (1e-6, -1e-6)
            )
            assert abs(above - below) > 1e-12
            np.testing.assert_allclose(
                gradient[name].sum(), (above - below) / 2e-6, rtol=0.01, err_msg=name
            )


def energy(tank, state, damping, **options):
    return jaxsph.rollout(tank, state, 30, damping, **options)[1].power.sum()


@pytest.mark.slow
def test_smoothed_gradient_matches_a_finite_change_over_two_periods():
    tank, state = tiny_flume_in_waves()
    # One difference would be partly chance.
    changes = [15.0, 20.0, 25.0, 30.0, 35.0, 40.0]
    rises = (energy(tank, state, 200 + k) - energy(tank, state, 200 - k) for k in changes)
    slope = sum(rises) / (2 * sum(changes))
    reverse = jax.grad(lambda k: energy(tank, state, k, smooth=True))(200.0)
    np.testing.assert_allclose(reverse, slope, rtol=0.1)


def test_smoothing_leaves_a_uniform_change_whole_and_removes_jostling_but_not_its_momentum():
    tank, state = tiny_flume_in_waves()
    jostle = np.random.default_rng(0).normal(size=state.fluid.velocity.shape).astype(np.float32)

    def smoothed(velocity):
        moved = state.replace(fluid=state.fluid.replace(velocity=velocity))
        return jaxsph.smooth_derivatives(tank, moved).fluid.velocity

    tangent = jax.jit(lambda change: jax.jvp(smoothed, (state.fluid.velocity,), (change,))[1])
    np.testing.assert_allclose(tangent(np.ones_like(jostle)), 1, rtol=1e-5)
    assert tangent(jostle).std() < 0.3
    # A plain mean would lose part of a push on the surface.
    on_top = np.float32(state.fluid.position[1] > np.quantile(state.fluid.position[1], 0.97))
    pushed = np.array([on_top, on_top]) * np.asarray(tank.mass > 0)
    np.testing.assert_allclose(tangent(pushed) @ tank.mass, pushed @ tank.mass, rtol=0.01)


@pytest.mark.slow
def test_a_smoothed_response_to_a_push_is_that_of_finite_pushes():
    tank, state = tiny_flume_in_waves()
    state, pulse = state.activated(), np.eye(9, 1, dtype=np.float32)

    def speeds(size, smooth=False):
        command = jaxsph.Command(100 + 0 * pulse, 0 * pulse, size * pulse)
        return jaxsph.rollout(tank, state, 9, command, smooth=smooth)[1].velocity[:, -1, 0]

    sizes = [60.0, 80.0, 100.0, 120.0]
    finite = sum(speeds(x) - speeds(-x) for x in sizes) / (2 * sum(sizes))
    smoothed = jax.jvp(lambda x: speeds(x, True), (0.0,), (1.0,))[1]
    assert np.linalg.norm(smoothed - finite) < 0.25 * np.linalg.norm(finite)


@pytest.mark.slow
def test_forward_mode_agrees_between_back_ends_and_stops_at_the_horizon(unoptimised):
    tank, state = pool(2, jaxsph.Body(jaxsph.Box((0.25, 0.33), (0.55, 0.53))), interval=0.02)
    state = state.replace(
        fluid=state.fluid.replace(
            position=state.fluid.position.at[:, 1].set(state.fluid.position[:, 0])
        )
    )
    schedule = jnp.full((4, 1), 100.0)

    def tangent(backend):
        other = tank.replace(search=dataclasses.replace(tank.search, backend=backend))
        return jax.jvp(
            lambda k: jaxsph.rollout(other, state, 4, k, horizon=2)[1].power,
            (schedule,),
            (jnp.eye(4, 1),),
        )[1]

    native = tangent("native")
    chex.assert_tree_all_finite(native)
    assert np.all(native[:2] != 0) and np.all(native[2:] == 0)
    chex.assert_trees_all_close(native, tangent("xla"), rtol=1e-2)


@pytest.mark.slow
def test_a_tank_too_large_to_keep_its_time_steps_has_the_right_gradient(monkeypatch, unoptimised):
    monkeypatch.setattr(stepping, "_RESIDUAL_BUDGET", 0)
    with jax.enable_x64():
        # No other test has these gauges, so the step is traced afresh.
        tank, state = tiny_flume(dtype="float64", gauges=[0.3, 0.35, 0.4, 0.45, 0.5], absorb=False)
        state = state.replace(motion=state.motion.replace(velocity=jnp.array([[0, 0, 0.3]])))

        def power(damping):
            return jaxsph.step(tank, state, damping).reading.power.sum()

        assert str(jax.make_jaxpr(power)(200.0)).count("prevent_cse") == 3
        slope = (power(200.001) - power(199.999)) / 0.002
        np.testing.assert_allclose(jax.grad(power)(200.0), slope, rtol=1e-4)


def forward(function):
    return lambda x: jax.jvp(function, (x,), (x,))[1]


SECOND = {
    "grad of grad": lambda f: jax.grad(jax.grad(f)),
    "hessian": jax.hessian,
    "jvp of jvp": lambda f: forward(forward(f)),
    "grad of jvp": lambda f: jax.grad(forward(f)),
    "of the tangent": lambda f: jax.grad(lambda dx: jax.jvp(f, (1.0,), (dx,))[1]),
}


@pytest.mark.parametrize(
    ("through", "way", "backend"),
    [
        *((jaxsph.smooth_derivatives, way, "native") for way in SECOND),
        *((jaxsph.smooth_derivatives, "hessian", backend) for backend in ("xla", "rows")),
        (jaxsph.step, "grad of grad", "native"),
        (jaxsph.step, "jvp of jvp", "native"),
    ],
)
def test_a_second_derivative_is_refused_in_plain_words(through, way, backend):
    tank, state = pool(2, backend=backend, interval=0.01)

    def energy(speed):
        fluid = state.fluid.replace(velocity=speed * state.fluid.position)
        return jnp.sum(through(tank, state.replace(fluid=fluid)).fluid.velocity ** 2)

    with pytest.raises(jaxsph.TankError, match=r"Only first derivatives.*finite difference"):
        jax.eval_shape(SECOND[way](energy), 1.0)


@pytest.mark.slow
def test_the_papers_scheme_has_a_gradient(unoptimised):
    """Its sum for VEM takes nothing from solids."""
    with jax.enable_x64():
        body = jaxsph.Body(jaxsph.Box((0.25, 0.33), (0.55, 0.53)))
        tank, state = pool(
            2, body, scheme=jaxsph.Scheme.paper(0.05), interval=0.02, dtype="float64"
        )

        def power(damping):
            return jaxsph.step(tank, state, damping).reading.power.sum()

        slope = (power(200.001) - power(199.999)) / 0.002
        np.testing.assert_allclose(jax.grad(power)(200.0), slope, rtol=1e-4)
