"""Each value of an environment has one home, so replacing it, `grad` and `vmap` all reach it."""

import dataclasses

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from flax import serialization
from helpers import tiny_case

import jaxmarl_wec as wec
import jaxsph
from jaxmarl_wec.gym import GymEnv

KEY = jax.random.key(0)
POOL = "train.warmup=5", "train.seas=2"
RANDOM = jaxsph.Sea.jonswap(0.08, 1.5, components=6)


@jax.jit
def after(env, key=KEY):
    def advance(state, _):
        return env.step(key, state, jnp.zeros(1))[1], None

    return jax.lax.scan(advance, env.reset(key)[1], length=3)[0]


def with_pto(env, **values):
    bodies = env.plant.bodies
    return env.replace(
        plant=env.plant.replace(bodies=bodies.replace(pto=bodies.pto.replace(**values)))
    )


def with_waves(env, factor):
    maker = env.plant.wavemaker
    return env.replace(
        plant=env.plant.replace(wavemaker=maker.replace(amplitude=factor * maker.amplitude))
    )


@pytest.fixture(scope="module")
def env():
    return wec.make_env(tiny_case(seas=RANDOM), *POOL, "tank.absorption=false", "tank.echo=0")


@pytest.fixture(scope="module")
def twin():
    return wec.fit_twin(tiny_case(), "train.warmup=9", "twin.duration=60")


def test_the_damping_and_the_stroke_are_the_plants_however_they_are_replaced(env):
    damping = jnp.float32([300])
    ways = with_pto(env, damping=damping), *(env.replace(base_damping=x) for x in (damping, 300))
    for changed in (*ways, dataclasses.replace(env, base_damping=damping)):
        assert changed.base_damping == changed.plant.bodies.pto.damping == 300
        assert after(changed).plant.reading.damping[-1, 0] == 300
    assert env.replace(plant=ways[0].plant).base_damping == 300 != env.base_damping
    reading = after(env).plant.reading
    stopped = with_pto(env, stroke=jnp.float32([1e-9]))
    assert [x.signals(reading, reading.elevation).on_stops[0] for x in (env, stopped)] == [0, 1]


def test_a_change_to_the_sea_reaches_every_start_of_the_pool(env):
    strokes = {float(after(env, key).plant.reading.piston): key for key in jax.random.split(KEY, 6)}
    assert len(strokes) == 2
    for stroke, key in strokes.items():
        assert after(with_waves(env, 1.1), key).plant.reading.piston == pytest.approx(1.1 * stroke)


@pytest.mark.slow
def test_another_kind_of_sea_serves_every_start(env):
    maker = jax.tree.map(jnp.float32, jaxsph.Sea.regular(0.05, 1.5).wavemaker(0.55))
    regular = env.replace(plant=env.plant.replace(wavemaker=maker))
    bare = regular.replace(starts=None)  # Which leaves the first start, in the plant's own sea.
    strokes = {float(after(regular, key).plant.reading.piston) for key in jax.random.split(KEY, 6)}
    assert list(strokes) == pytest.approx([float(after(bare).plant.reading.piston)])


def test_flax_stores_an_environment_and_an_action_of_another_size_is_refused(env):
    stored = serialization.to_bytes(env.replace(base_damping=300))
    assert serialization.from_bytes(env, stored).base_damping == 300
    with pytest.raises(jaxsph.SetupError, match=r"need the shape \(1, 1\), and not \(3,\)"):
        env.command(np.zeros(3))


def test_a_new_start_takes_the_place_of_the_pool(env):
    later = after(env).plant
    assert env.replace(start=later).reset(KEY)[1].plant.count == later.count


@pytest.mark.slow
def test_the_gradient_reaches_the_plants_damping_and_sea(env):
    def energy(changed):
        return after(changed).energy[0]

    slopes = jax.grad(energy, allow_int=True)(env).plant
    higher, lower = (energy(with_pto(env, damping=jnp.float32([k]))) for k in (750, 650))
    assert float(slopes.bodies.pto.damping[0]) == pytest.approx(
        float(higher - lower) / 100, rel=0.05
    )
    by_scale = float(slopes.wavemaker.amplitude @ env.plant.wavemaker.amplitude)
    higher, lower = (energy(with_waves(env, factor)) for factor in (1.02, 0.98))
    assert by_scale == pytest.approx(float(higher - lower) / 0.04, rel=0.2) and by_scale != 0


@pytest.mark.slow
def test_environments_of_other_masses_seas_and_dampings_stack_under_vmap():
    cases = tiny_case(), tiny_case(density=300, damping=200), tiny_case(seas=RANDOM)
    envs = [wec.make_env(case, *POOL) for case in cases]
    together = jax.vmap(after)(jaxsph.stack(envs))
    alone = np.array([after(one).energy for one in envs])
    assert together.plant.status.ok.all() and len(set(alone.ravel())) == 3
    np.testing.assert_allclose(together.energy, alone, rtol=0.01)


@pytest.mark.slow
def test_the_twin_stands_in_for_the_tank_in_other_seas_and_at_other_dampings(twin):
    lower = jaxsph.Sea.regular(0.06, 1.5)
    cases = tiny_case(), tiny_case(seas=lower, damping=300)
    envs = [wec.make_env(case, "train.warmup=9", plant=twin) for case in cases]

    def power(env):
        def advance(state, _):
            _, state, reward, _ = env.step(KEY, state, jnp.zeros(1))
            return state, reward

        return jax.lax.scan(advance, env.reset(KEY)[1], length=45)[1].mean()

    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *envs)
    in_sph = [wec.Simulate(duration=30).run(case).mean_power[0] for case in cases]
    np.testing.assert_allclose(jax.jit(jax.vmap(power))(stacked), in_sph, rtol=0.1)
    chex.assert_shape(GymEnv(envs[0]).step([0.0])[0], (11,))


@pytest.mark.slow
def test_a_change_to_a_twins_random_sea_reaches_every_start():
    case = tiny_case(seas=RANDOM)
    env = wec.make_env(case, plant=wec.fit_twin(case, "train.warmup=5", "twin.duration=12"))
    forcing, keys = env.plant.wavemaker, jax.random.split(KEY, 6)
    calm = env.replace(
        plant=env.plant.replace(wavemaker=forcing._replace(response=0 * forcing.response))
    )
    still = env.replace(starts=None, plant=calm.plant)
    for key in keys:  # Without waves, each start only rings down.
        alone = still.replace(start=env.reset(key)[1].plant)
        np.testing.assert_allclose(after(calm, key).energy, after(alone).energy, rtol=1e-4)
    assert len({float(after(env, key).energy[0]) for key in keys}) > 2
    with pytest.raises(jaxsph.SetupError, match="takes no tank's wavemaker"):
        after(env.replace(plant=env.plant.replace(wavemaker=RANDOM.wavemaker(0.55))))
    with pytest.raises(jaxsph.SetupError, match="that fit_twin returned"):
        wec.make_env(case, plant=env.plant)


REEF = tiny_case().basin.replace(obstacles=[jaxsph.Box((0.7, 0), (1.1, 0.3))])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("other", "message"),
    [
        ([tiny_case(density=400)], "to another"),
        ([tiny_case(seas=jaxsph.Sea.regular(0.08, 1.4))], "to another"),
        ([tiny_case().replace(basin=REEF)], "to another"),
        ([tiny_case(), "tank.absorption=false"], "to another"),
        ([tiny_case(), "tank.damping_length=1.8"], "to another"),
        ([tiny_case(), "pto.stroke=0.005"], "to another"),
        ([tiny_case(seas=RANDOM)], "in regular waves"),
    ],
)
def test_a_twin_refuses_a_tank_that_it_does_not_know(twin, other, message):
    with pytest.raises(jaxsph.SetupError, match=f"fitted {message}"):
        wec.make_env(*other, plant=twin)
