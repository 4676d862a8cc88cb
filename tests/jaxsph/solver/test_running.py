import re

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import BOX, on_xla, pool, stirred, tiny_flume_in_waves
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxsph
from jaxsph.solver.state import Fault


def with_room(tank, link, room):
    rooms = [
        room if index == link else old for index, (_, old) in enumerate(tank.search.capacities)
    ]
    return tank.replace(search=tank.search.with_room(rooms))


@pytest.mark.slow
def test_each_overflow_is_caught_inside_scan_and_vmap(unoptimised):
    tank, state = pool(2, BOX, gauges=[0.1, 0.7])
    needed = jaxsph.step(tank, state).status.list_lengths
    assert np.all(needed > 8)
    for link in range(len(needed)):
        assert with_room(tank, link, int(needed[link]) - 1).search.overflowed(needed)
    assert not tank.search.overflowed(needed)
    batch = jax.tree.map(lambda *leaves: jnp.stack(leaves), state, stirred(state))
    for backend in (tank, on_xla(tank)):
        cramped = backend.replace(search=backend.search.with_room([8] * len(needed)))
        status = jax.vmap(lambda start, small=cramped: jaxsph.rollout(small, start, 2)[0].status)(
            batch
        )
        assert status.fault.tolist() == [Fault.OVERFLOW] * 2 and np.allclose(status.time, 0.1)
        assert all(room > 8 for _, room in jaxsph.recover(cramped, status).search.capacities[:3])


def test_overflow_is_repaired_without_changing_the_result():
    tank, state = tiny_flume_in_waves()
    repaired, plain = (
        jaxsph.simulate(each, state, 0.3) for each in (with_room(tank, 0, 3000), tank)
    )
    assert repaired.tank.search.capacities[0][1] > 3000
    chex.assert_trees_all_equal(repaired.state.fluid, plain.state.fluid)


def test_a_flow_that_outruns_the_step_gets_a_shorter_one():
    tank, state = pool(2, interval=0.02)
    thrown = state.replace(fluid=state.fluid.replace(velocity=state.fluid.velocity.at[1].set(3.0)))
    assert jaxsph.step(tank, thrown).status.fault == Fault.TOO_FAST
    result = jaxsph.simulate(tank, thrown, 0.02)
    assert result.state.status.ok and result.tank.dt < 1.2 * tank.scheme.h / 30


def test_other_faults_raise_with_time_place_and_fix():
    tank, state = pool(2, interval=0.02)
    lost = state.replace(
        fluid=state.fluid.replace(position=state.fluid.position.at[0, 5].set(-0.5))
    )
    with pytest.raises(
        jaxsph.SimulationError,
        match=r"behind a wall.*t = 0.02 s, near \(-0.50.*`Scheme.sound_speed`",
    ):
        jaxsph.simulate(tank, lost, 0.1)
    broken = state.replace(
        fluid=state.fluid.replace(compression=state.fluid.compression.at[5].set(np.nan))
    )
    status = jaxsph.step(tank, broken).status
    with pytest.raises(jaxsph.SimulationError, match="stopped being finite"):
        jaxsph.recover(tank.replace(refinement=8.0), status)


def test_a_body_that_leaves_the_tank_is_reported():
    tank, state = pool(2, BOX, gauges=[0.1, 0.7])
    gone = state.replace(motion=state.motion.replace(displacement=jnp.array([[0.0, 0, 3]])))
    with pytest.raises(jaxsph.SimulationError, match="body left the tank"):
        jaxsph.simulate(tank, gone, 0.1)


def slug(wall_height=3.0, **scheme):
    """Water thrown at a wall far faster than it could fall."""
    return jaxsph.build_tank(
        container=jaxsph.Box((0, 0), (1, wall_height)),
        water=jaxsph.Box((0.2, 0), (0.8, 0.2)),
        velocity=lambda x, z: (3, 0),
        scheme=jaxsph.Scheme(dp=0.02, **scheme),
        interval=0.02,
    )


@pytest.mark.slow
def test_the_advice_of_a_fault_works():
    with pytest.raises(jaxsph.SimulationError, match="Raise the sound speed") as fault:
        jaxsph.simulate(*slug(sound_speed=4), 0.4)
    advised = float(re.search(r"to ([\d.]+) m/s", str(fault.value))[1])
    assert jaxsph.simulate(*slug(sound_speed=advised), 0.4).state.status.ok
    with pytest.raises(jaxsph.SimulationError, match=r"over the top.*Raise the container"):
        jaxsph.simulate(*slug(0.4, sound_speed=advised), 0.4)


def test_a_sheet_slides_along_the_bed_without_drag():
    built = jaxsph.build_tank(
        container=jaxsph.Box((0, 0), (3, 0.3)),
        water=jaxsph.Box((0.5, 0), (1, 0.04)),
        velocity=lambda x, z: (2, 0),
        scheme=jaxsph.Scheme(dp=0.01, sound_speed=35),
    )
    state = jaxsph.simulate(*built, 0.5).state
    assert state.fluid.velocity[0].mean() == pytest.approx(2, rel=0.01)


@pytest.mark.long
@pytest.mark.slow
@settings(max_examples=9)
@given(st.integers(0, 2**31))
def test_violent_flows_finish(seed):
    """A front that hits a wall or a block, or sloshing that slams into a lid."""
    random = np.random.default_rng(seed)
    length, count, kind = random.uniform(0.3, 3), random.integers(14, 36), random.integers(3)
    width = length * (1 if kind == 2 else random.uniform(0.15, 0.4))
    height = width * (random.uniform(0.1, 0.3) if kind == 2 else random.uniform(1, 2.5))
    speed, k = (kind == 2) * random.uniform(0.5, 1.2) * np.sqrt(9.81 * height), np.pi / length
    block = jaxsph.Box((0.7 * length, 0), (0.7 * length + 0.2 * width, 0.4 * width))
    lid = jaxsph.Box((0, 1.8 * height), (length, 2.4 * height))
    beat = np.sqrt(height / 9.81)
    built = jaxsph.build_tank(
        container=jaxsph.Box((0, 0), (length, 20 * height)),
        water=jaxsph.Box((0, 0), (width, height)),
        velocity=lambda x, z: (speed * np.sin(k * x), -speed * k * z * np.cos(k * x)),
        obstacles=[[], [block], [lid]][kind],
        scheme=jaxsph.Scheme(dp=min(width, height) / count),
        interval=0.1 * beat,
    )
    x, z = np.asarray(
        jaxsph.simulate(*built, (20 if kind == 2 else 10) * beat).state.fluid.position
    )
    margin = built[0].scheme.dp / 2
    assert z.min() > -margin and -margin < x.min() and x.max() < length + margin
