"""The control problem: one agent for each PTO. An axis that is called `floats` runs over those."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from flax import serialization, struct
from jaxtyping import Array, Float, Int, PRNGKeyArray

import jaxsph
from jaxmarl_wec.envs import costs
from jaxmarl_wec.envs.neighbours import Neighbours
from jaxmarl_wec.model.pto import Damping, Prices
from jaxmarl_wec.numpy_policy import HISTORY_STRIDE
from jaxmarl_wec.options import require
from jaxmarl_wec.plants.plant import Plant, PlantState, Setting, mechanics, with_mechanics

GAUGES_PER_FLOAT = 4


class Signals(NamedTuple):
    """What each float measures, in SI units. Its gauges run from upstream to downstream.

    `heave`, `velocity` and `acceleration` are along its PTO, and so are angular on a hinge. Without
    gauges, the elevations have no columns.
    """

    elevation: Float[Array, "floats 4"]
    elevation_rate: Float[Array, "floats 4"]  # Over the last interval.
    velocity: Float[Array, " floats"]
    heave: Float[Array, " floats"]
    acceleration: Float[Array, " floats"]
    damping: Float[Array, " floats"]
    force: Float[Array, " floats"]
    power: Float[Array, " floats"]  # Delivered: the mean over the last interval, after losses.
    time: Float[Array, " floats"] | None = None  # Since the waves began; the same in every row.
    displacement: Float[Array, "floats 3"] | None = None  # Surge, sway and heave.
    rotation: Float[Array, "floats 3"] | None = None  # Roll, pitch and yaw, as a rotation vector.
    linear_velocity: Float[Array, "floats 3"] | None = None
    angular_velocity: Float[Array, "floats 3"] | None = None
    peak_force: Float[Array, " floats"] | None = None  # These three are of the last interval.
    peak_power: Float[Array, " floats"] | None = None  # Either way, and before losses.
    on_stops: Float[Array, " floats"] | None = None  # The share of the time.
    preview: Float[Array, " floats"] | None = None  # At `sensors.preview`, and otherwise zero.
    preview_rate: Float[Array, " floats"] | None = None


class Starts(NamedTuple):
    """Where episodes may begin, stacked on a leading axis.

    A start's sea departs from the plant's as its `wavemaker` does from the one `reference`. So a
    change to the plant's sea reaches every start.
    """

    state: PlantState
    elevation_before: Float[Array, "starts gauges"]
    wavemaker: Any
    reference: Any = None


class EnvState(struct.PyTreeNode):
    plant: PlantState
    observations: Float[Array, "kept floats readings"]  # Newest first.
    steps: Int[Array, ""]
    energy: Float[Array, " floats"]  # Delivered since the reset (J, or J/m in 2-D).
    wavemaker: Any = None  # That of the start which was drawn.
    history: int = struct.field(pytree_node=False, default=0)

    @property
    def observation(self) -> Float[Array, "floats features"]:
        """The newest readings that the delay lets through, and then the earlier ones."""
        rows = range(-1 - self.history * HISTORY_STRIDE, 0, HISTORY_STRIDE)
        seen = [self.observations[..., row, :, :] for row in rows]
        return jnp.concatenate(seen, axis=-1) if self.history else seen[0]


def _bounded(action: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Unlike a clip, it keeps its whole slope at the bounds."""
    return jnp.where(jnp.abs(action) <= 1, action, jnp.sign(action))


def _within(wanted: Array, now: Array, most: Array) -> Float[Array, " floats"]:
    return jnp.clip(wanted, now - most, now + most)


def _layout(tree: Any) -> Any:
    return jax.tree.structure(tree), list(map(np.shape, jax.tree.leaves(tree)))


def _carried(own: Array, drawn: Array, was: Array) -> Array:
    """`drawn`, changed as `was` is in `own`. A complex amplitude's change takes the drawn phase."""
    turn = drawn / jnp.where(was == 0, 1, was) if jnp.iscomplexobj(was) else 1
    return drawn + (own - was) * turn


def _in_drawn_sea(plant: Plant, drawn: Any, reference: Any) -> Plant:
    if reference is None:
        return plant.replace(wavemaker=drawn)
    if _layout(plant.wavemaker) != _layout(reference):  # Another kind of sea serves every start.
        return plant
    return plant.replace(wavemaker=jax.tree.map(_carried, plant.wavemaker, drawn, reference))


@dataclasses.dataclass(frozen=True)
class WaveEnv:
    """A pure environment over the SPH tank or its twin. Make one with `make_env`.

    Arrays have one row for each float. An episode begins from one of `starts`, drawn by the key,
    or without those from `start`. Its end is a truncation: `step` never resets, and returns the
    true next observation.

    It is a pytree, in which each value has one home. The sea, the damping and the stroke are the
    plant's, and `base_damping` and `stroke` only read and write them there. Change the plant with
    `replace`, as `dataclasses.replace` would write their old values into the new one.
    """

    plant: Plant
    start: PlantState
    elevation_before_start: Float[Array, " gauges"]
    base_damping: Float[Array, " floats"]
    damping_range: Float[Array, ""]  # As a share of the base damping, either way.
    efficiency: Float[Array, " floats"]
    cooperation: Float[Array, ""]  # The paper's gamma_p.
    amplitude: Float[Array, ""]  # These two scale the observations.
    omega: Float[Array, ""]
    noise: Float[Array, "*per_feature"]  # Standard deviation, added to the scaled observations.
    dropout: Float[Array, ""]  # The chance that a value repeats its last reading.
    delay: int = struct.field(pytree_node=False)  # In intervals.
    episode_steps: int = struct.field(pytree_node=False)
    observe: Callable[[Signals], Array] | None = struct.field(pytree_node=False, default=None)
    reward: Callable[[Signals], Array] | None = struct.field(pytree_node=False, default=None)
    rate_limit: Float[Array, " floats"] | None = None  # The fastest change of damping, a second.
    starts: Starts | None = None
    # The body of each PTO, unless every body has one in heave.
    bodies: tuple[int, ...] | None = struct.field(pytree_node=False, default=None)
    control: Damping = dataclasses.field(default_factory=Damping)
    force_rate_limit: Float[Array, " floats"] | None = None
    stroke: Float[Array, " floats"] | None = None
    prices: Prices | None = None
    barrier: costs.Barrier | None = None
    history: int = struct.field(pytree_node=False, default=0)  # Earlier readings that are seen.
    preview: bool = struct.field(pytree_node=False, default=False)  # By the last of the gauges.
    gauges: bool = struct.field(pytree_node=False, default=True)  # Without, the force is seen.
    neighbours: Neighbours | None = None
    sooner: Int[Array, ""] | None = None  # The intervals that are taken off the `delay`.

    def replace(self, **changes: Any) -> Self:
        """A copy with these fields changed. A new `start` takes the place of the pool."""
        implied: dict[str, Any] = dict.fromkeys([*_IN_PLANT, *["starts"] * ("start" in changes)])
        return dataclasses.replace(self, **implied | changes)

    @property
    def num_agents(self) -> int:
        return self.base_damping.shape[-1]

    @property
    def action_size(self) -> int:
        """Of each agent."""
        return self.control.actions

    @property
    def observation_size(self) -> int:
        return jax.eval_shape(self.reset, jax.random.key(0))[0].shape[-1]

    def signals(
        self, reading: jaxsph.Reading, elevation_before: Float[Array, " gauges"], motion: Any = None
    ) -> Signals:
        def own(values: Float[Array, " gauges"]) -> Float[Array, "floats 4"]:
            each = GAUGES_PER_FLOAT * self.gauges
            return values[: each * self.num_agents].reshape(self.num_agents, each)

        interval, velocity = self.plant.interval, reading.velocity
        still = jnp.zeros_like(reading.displacement)
        if motion is not None:
            linear, angular = motion.velocity, motion.spin
        else:
            angular = still
            linear = still if self.bodies is not None else still.at[:, 2].set(velocity[-1])
        rows = slice(None) if self.bodies is None else np.array(self.bodies, int)
        nothing, stroke = jnp.zeros_like(reading.power), mechanics(self.plant).stroke
        ends, agents = (reading.elevation, elevation_before), self.num_agents
        far, far_before = (x[len(x) - agents :] if self.preview else nothing for x in ends)
        on_stops = (jnp.abs(reading.heave) > stroke[None]).astype(nothing.dtype)
        return Signals(
            elevation=own(reading.elevation),
            elevation_rate=own(reading.elevation - elevation_before) / interval,
            velocity=velocity[-1],
            heave=reading.heave[-1],
            acceleration=(velocity[-1] - velocity[-2]) * len(velocity) / interval,
            damping=reading.damping[-1],
            force=reading.force[-1],
            power=costs.delivered(self.efficiency, reading),
            time=jnp.full_like(reading.power, reading.time),
            displacement=reading.displacement[rows],
            rotation=reading.angles[rows],
            linear_velocity=linear[rows],
            angular_velocity=angular[rows],
            peak_force=reading.peak_force,
            peak_power=jnp.abs(reading.force * velocity).max(axis=0),
            on_stops=on_stops.mean(axis=0),
            preview=far,
            preview_rate=(far - far_before) / interval,
        )

    def _observation(self, key: PRNGKeyArray, signals: Signals) -> Float[Array, "floats features"]:
        if self.observe is not None:
            exact = jnp.asarray(self.observe(signals), self.amplitude.dtype)
        else:
            rates = signals.elevation_rate / self.omega, signals.velocity / self.omega
            columns = signals.elevation, *rates, signals.heave, signals.acceleration / self.omega**2
            ahead = (signals.preview, signals.preview_rate / self.omega) if self.preview else ()  # type: ignore[operator]
            scale = jnp.where(self.base_damping > 0, self.base_damping, 1) * self.omega
            felt = () if self.gauges else (signals.force / scale,)
            exact = jnp.column_stack([*columns, *felt, *ahead]) / self.amplitude
            if self.neighbours is not None:
                motion = jnp.column_stack([signals.heave, rates[1]]) / self.amplitude
                exact = jnp.hstack([exact, self.neighbours.readings(motion)])
        return exact + self.noise * jax.random.normal(key, exact.shape, exact.dtype)

    def _reward(self, signals: Signals, reading: jaxsph.Reading) -> Float[Array, " floats"]:
        own = signals.power
        if self.reward is not None:
            own = jnp.broadcast_to(self.reward(signals), own.shape).astype(own.dtype)
        own = own if self.prices is None else own - self.prices(signals)
        own = own if self.barrier is None else own - self.barrier(reading)
        if self.reward is not None:
            return own
        mean = own.sum() / max(self.num_agents, 1)
        return (1 - self.cooperation) * own + self.cooperation * mean

    def damping(self, action: Float[Array, "*batch floats"]) -> Float[Array, "*batch floats"]:
        """k = k_base (1 + range * action), for an action in [-1, 1]."""
        return self.base_damping * (1 + self.damping_range * _bounded(action))

    def command(self, action: Float[Array, "*shape"]) -> jaxsph.Command:
        """What the actions ask of the PTOs. They may also come end to end, float after float."""
        shape = self.num_agents, self.action_size
        action = jnp.asarray(action)
        refusal = f"The floats' actions need the shape {shape}, and not {action.shape}."
        require(action.size in (1, np.prod(shape)), refusal)
        action = action.reshape(shape) if action.size > 1 else jnp.full(shape, action.ravel()[0])
        return self.control.command(self, _bounded(action))

    def reachable(
        self, now: Float[Array, " floats"], wanted: Float[Array, " floats"]
    ) -> Float[Array, " floats"]:
        """The damping nearest to `wanted` that the rate limit allows after one interval."""
        if self.rate_limit is None:
            return wanted
        return _within(wanted, now, self.rate_limit * self.plant.interval)

    def within_rates(self, reading: jaxsph.Reading, setting: Setting) -> jaxsph.Command:
        """As `reachable`, for a whole command that follows `reading`."""
        now, (damping, stiffness, force) = reading.command, jaxsph.Command.of(setting)
        if self.rate_limit is not None and stiffness is not None:
            # The spring takes as long to cross its range as the damper does.
            reach = self.rate_limit * self.plant.interval / (self.base_damping * self.damping_range)
            if (unit := self.control.units(self).stiffness) is not None:
                stiffness = _within(stiffness, now.stiffness, reach * unit)
        if self.force_rate_limit is not None and force is not None:
            present = jnp.where(damping > 0, now.force, reading.force[-1])
            force = _within(force, present, self.force_rate_limit * self.plant.interval)
        return jaxsph.Command(self.reachable(now.damping, damping), stiffness, force)

    def reset(self, key: PRNGKeyArray) -> tuple[Float[Array, "floats features"], EnvState]:
        start, before, wavemaker = self.start, self.elevation_before_start, None
        if self.starts is not None:
            count = len(self.starts.elevation_before)
            drawn = jax.random.randint(jax.random.fold_in(key, 1), (), 0, count)
            pool = self.starts[:3]
            start, before, wavemaker = jax.tree.map(lambda x: jnp.asarray(x)[drawn], pool)
        observation = self._observation(key, self.signals(start.reading, before, start.motion))
        kept = self.delay + 1 + self.history * HISTORY_STRIDE
        queue = jnp.broadcast_to(observation, (kept, *observation.shape))
        energy = jnp.zeros_like(self.base_damping)
        state = EnvState(start, queue, jnp.int32(0), energy, wavemaker, self.history)
        return state.observation, state

    def advance(
        self, key: PRNGKeyArray, state: EnvState, damping: Setting
    ) -> tuple[EnvState, Float[Array, " floats"]]:
        """One interval, in which the PTOs go linearly towards this setting, and its rewards."""
        moved = self.plant
        if state.wavemaker is not None:
            moved = _in_drawn_sea(moved, state.wavemaker, self.starts and self.starts.reference)
        plant = moved.step(state.plant, self.within_rates(state.plant.reading, damping))
        signals = self.signals(plant.reading, state.plant.reading.elevation, plant.motion)
        noise_key, dropout_key = jax.random.split(key)
        fresh = self._observation(noise_key, signals)
        dropped = jax.random.bernoulli(dropout_key, self.dropout, fresh.shape)
        newest = jnp.where(dropped, state.observations[0], fresh)
        queue = jnp.concatenate([newest[None], state.observations[:-1]])
        if self.sooner is not None:
            is_skipped = jnp.arange(len(queue)) <= self.sooner
            queue = jnp.where(is_skipped[:, None, None], newest[None], queue)
        energy = state.energy + signals.power * self.plant.interval
        state = state.replace(plant=plant, observations=queue, steps=state.steps + 1, energy=energy)
        return state, self._reward(signals, plant.reading)

    def step(
        self, key: PRNGKeyArray, state: EnvState, action: Float[Array, "*shape"]
    ) -> tuple[Float[Array, "floats features"], EnvState, Float[Array, " floats"], Array]:
        """The observation, state, rewards, and whether the episode's time is up."""
        state, reward = self.advance(key, state, self.command(action))
        return state.observation, state, reward, state.steps >= self.episode_steps

    def outcome(self, state: EnvState) -> tuple[Float[Array, " floats"], Any]:
        """Each float's mean power since the reset, and the plant's status."""
        return state.energy / (state.steps * self.plant.interval), state.plant.status


def _in_plant(field: str, name: str) -> property:
    def write(env: WaveEnv, value: Any) -> None:
        if value is not None:
            if not getattr(value, "shape", ()):  # One number for all, or a list.
                value = jnp.full_like(getattr(env, field), jnp.asarray(value))
            vars(env)["plant"] = with_mechanics(env.plant, **{name: value})

    return property(lambda env: getattr(mechanics(env.plant), name), write)


def _children(env: WaveEnv) -> dict[str, Any]:
    return {name: getattr(env, name) for name in _CHILDREN}


def _flatten(env: WaveEnv) -> tuple[list[tuple[Any, Any]], tuple[Any, ...]]:
    children = [(jax.tree_util.GetAttrKey(name), x) for name, x in _children(env).items()]
    return children, tuple(getattr(env, name) for name in _STATIC)


def _unflatten(static: tuple[Any, ...], children: Any) -> WaveEnv:
    env = object.__new__(WaveEnv)
    vars(env).update(zip((*_STATIC, *_CHILDREN), (*static, *children), strict=True))
    return env


# These fields are views of the plant. As leaves too, they would take its part of a gradient.
_IN_PLANT = {"base_damping": "damping", "stroke": "stroke"}
_FIELDS = {x.name: x.metadata.get("pytree_node", True) for x in dataclasses.fields(WaveEnv)}
_STATIC = [name for name, is_child in _FIELDS.items() if not is_child]
_CHILDREN = [name for name in _FIELDS if name not in (*_STATIC, *_IN_PLANT)]
for _field, _name in _IN_PLANT.items():
    setattr(WaveEnv, _field, _in_plant(_field, _name))
jax.tree_util.register_pytree_with_keys(WaveEnv, _flatten, _unflatten)
serialization.register_serialization_state(
    WaveEnv,
    lambda env: serialization.to_state_dict(_children(env)),
    lambda env, state: env.replace(**serialization.from_state_dict(_children(env), state)),
)
