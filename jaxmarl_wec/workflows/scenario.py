"""What a run works on: the tank, its seas, the environment, and how long each part lasts."""

import contextlib
import functools
import math
import re
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

import jaxsph
from jaxmarl_wec.config import presets
from jaxmarl_wec.config.keys import Config
from jaxmarl_wec.envs.wave_env import Signals, WaveEnv
from jaxmarl_wec.numpy_policy import HISTORY_STRIDE
from jaxmarl_wec.twin.basis import restoring_stiffness
from jaxmarl_wec.workflows import hulls, tank_tests, user_functions
from jaxmarl_wec.workflows.layout import floats_of, gauges_beside, gauges_upstream, scheme_of
from jaxmarl_wec.workflows.pto import Pto
from jaxmarl_wec.workflows.seas import AUTO, Seas, lengths

PER_PERIOD = jaxsph.INTERVALS_PER_PERIOD
TRANSIENT = 3 * PER_PERIOD  # Left out after the damping changes, where nothing echoes.
_PAPER_STEPS = 100  # The paper's 10 s, at its period of 1.5 s.
_OPEN_STEPS = 4 * PER_PERIOD  # The ramp, and as long again for the floats to settle.
_ECHOES = 4  # Round trips, after which the start of regular waves has died away.
_UNCONTROLLED = ("simulate", "sweep", "decay", "response")
_LONGEST_HISTORY = 10  # Periods.


@contextlib.contextmanager
def _advising_auto(config: Config) -> Iterator[None]:
    try:
        yield
    except jaxsph.SetupError as error:
        of_size = re.search(r"dp = |Use dp|damping zone|the piston|side wall", str(error))
        if of_size and config.resolution != "auto":
            raise jaxsph.SetupError(f"{error} {AUTO}") from None
        raise


class Scenario:
    """Building one checks the set-up, and runs nothing. Lengths of time are in intervals."""

    def __init__(
        self,
        config: Config,
        observe: Callable[[Signals], Any] | None = None,
        reward: Callable[[Signals], Any] | None = None,
        command: str = "",
    ) -> None:
        self.config, self.observe, self.reward = config, observe, reward
        self.seas, self.bodies, self._scheme = Seas(config), floats_of(config), scheme_of(config)
        self.sea, tank = self.seas.first, config.tank
        if command == "decay":
            self.bodies = tank_tests.released(config, self.bodies)
        # An agent belongs to a PTO, so `floats` are the bodies that have one.
        self.with_pto = [n for n, one in enumerate(self.bodies) if one.options["pto"] != "none"]
        self.floats = [self.bodies[n] for n in self.with_pto]
        self.gauges = [
            *(place for one in self.floats for place in gauges_beside(one, self.bodies)),
            *((tuple(place) if isinstance(place, list) else (place, 0.0)) for place in tank.gauges),
        ]
        self.is_open = tank.type == "open"
        self._periods = config.response.periods if command == "response" else None
        if command == "response" and self.bodies and not self.is_open:
            self.gauges += tank_tests.splitting_gauges(config, self.sea, self.bodies)
        is_controlled = command not in _UNCONTROLLED
        self._previews = is_controlled and config.sensors.preview is not None
        if self._previews:
            self.gauges += gauges_upstream(config, self.floats, self.bodies)
        with _advising_auto(config):
            self.tank, self.rest = self.build(
                self.bodies,
                gauges=[place if place[1] else place[0] for place in self.gauges],
                pressure_sensors=tank.pressure_sensors,
                energy_budget=config.output.energy_budget,
                symmetric=tank.symmetric,
                record_loads=config.output.loads,
            )
        self.base_damping: Float[np.ndarray, " floats"] = np.asarray(self.tank.bodies.pto.damping)
        self.pto = Pto(config, self.with_pto, *self._scales(), 2 * np.pi / self.sea.period)
        self.efficiency = self.pto.efficiency
        if is_controlled and self.pto.is_active:
            self.rest = self.rest.activated()
        seconds = config.sensors.history * is_controlled
        self.history = math.ceil(round(seconds / (HISTORY_STRIDE * self.tank.interval), 6))
        if self.history * HISTORY_STRIDE > _LONGEST_HISTORY * PER_PERIOD:
            raise jaxsph.SetupError(
                f"sensors.history can be at most {_LONGEST_HISTORY} periods, which is "
                f"{_LONGEST_HISTORY * self.sea.period:.3g} s in the tank."
            )
        for name, function in self.functions.items():
            user_functions.check_shape(name, function, self.signals_at_rest)

    @functools.cached_property
    def amplitude(self) -> float:
        # A piston file states no wave height, so its stroke stands in for one.
        stroke = self.sea.peak_stroke(self.config.tank.depth)
        return float(np.nan_to_num(self.sea.height, nan=2 * stroke) or 1.0) / 2

    def _scales(self) -> tuple[Float[np.ndarray, " floats"], Float[np.ndarray, " floats"]]:
        """The stiffness that brings each PTO back, and its travel if it followed the waves."""
        bodies = self.tank.bodies
        heights = np.array([one.height for one in self.floats])
        restoring = restoring_stiffness(self.tank) + np.asarray(bodies.pto.stiffness)
        return restoring, self.amplitude / np.where(self.turns, heights, 1)

    @functools.cached_property
    def placed(self) -> list[jaxsph.Body]:
        return [one.body(self.config.tank.depth, self.tank.dim) for one in self.bodies]

    @functools.cached_property
    def hydrostatics(self) -> list[jaxsph.Hydrostatics]:
        return [jaxsph.hydrostatics(body, self.config.tank.depth) for body in self.placed]

    @property
    def turns(self) -> Bool[np.ndarray, " floats"]:
        """Which PTOs act on an angle."""
        linkage = self.tank.bodies.linkage
        return (
            np.zeros(len(self.floats), bool)
            if linkage is None
            else np.asarray(linkage.ptos.is_turn) > 0
        )

    @property
    def functions(self) -> dict[str, Callable[[Signals], Any]]:
        given = {"observe": self.observe, "reward": self.reward}
        return {name: function for name, function in given.items() if function is not None}

    @property
    def signals_at_rest(self) -> Signals:
        return self.env(self.tank, self.rest).signals(
            self.rest.reading, self.rest.reading.elevation
        )

    def build(self, floats: list[jaxsph.Float], **options: Any) -> tuple[jaxsph.Tank, jaxsph.State]:
        config, tank = self.config, self.config.tank
        options |= {"scheme": self._scheme, "depth": tank.depth, "backend": config.backend}
        options |= {"dtype": config.precision, "obstacles": hulls.obstacles(config)}
        if self.is_open:
            periods = (period / math.sqrt(config.waves.scale) for period in self._periods or ())
            others = [jaxsph.Sea.regular(self.sea.height, period) for period in periods]
            others += self.seas.site.extremes() if self.seas.site else []
            options |= {"dim": config.dim, "room": tank.room, "other_seas": others}
            return jaxsph.build_open_water(self.sea, floats, **options)
        length, zone = lengths(config, self.sea)
        options |= {"length": length, "width": tank.width, "damping_length": zone}
        return jaxsph.build_flume(self.sea, floats, absorb=tank.absorption, **options)

    @property
    def wave_place(self) -> float:
        """Where the sea is meant to be as it was asked for: at the first float, as a rule (m)."""
        if self.seas.record is not None and self.seas.record.kind == "elevation":
            return self.seas.at
        return min((one.x for one in self.bodies), default=self.config.floats.first_x)

    def steps(self, seconds: float | None, default: int) -> int:
        return default if seconds is None else max(1, round(seconds / self.tank.interval))

    @property
    def startup(self) -> int:
        """Until the waves have built up, and passed every float and gauge by a period."""
        arrival = 3 * self.sea.period + self.journey(self.sea.period)
        least = _OPEN_STEPS if self.is_open else _PAPER_STEPS
        return max(least, 5 * round(arrival / self.tank.interval / 5))

    def journey(self, period: float) -> float:
        """How long waves take to reach the last gauge (s). In open water they start all round."""
        places = [x for x, _ in self.gauges] or [0.0]
        furthest = np.ptp(places) / 2 if self.is_open else max(places)
        return float(
            furthest / jaxsph.waves.group_velocity(2 * np.pi / period, self.config.tank.depth)
        )

    @functools.cached_property
    def echo(self) -> float:
        """How long a wave takes from the floats to the ends that reflect it, and back (s)."""
        tank, places = self.config.tank, [one.x for one in self.bodies]
        if tank.echo is not None or self.is_open or not places:
            return tank.echo or 0.0
        length, zone = lengths(self.config, self.sea)
        if tank.absorption and zone:
            return 0.0
        reach = (max(places) if zone else length) - (min(places) if tank.absorption else 0)
        speed = jaxsph.waves.group_velocity(2 * np.pi / self.sea.period, tank.depth)
        return round(float(2 * reach / speed), 6)

    @property
    def _echo_steps(self) -> int:
        """In whole periods. Only regular waves have a steady state to wait for."""
        return PER_PERIOD * math.ceil(self.echo / self.sea.period) * bool(self.sea.is_regular)

    @property
    def ringing(self) -> int:
        """How long echoes prolong the start-up."""
        return _ECHOES * self._echo_steps

    @property
    def transient(self) -> int:
        """What is left out after the control changes."""
        return TRANSIENT + self._echo_steps

    @property
    def warmup(self) -> int:
        return max(2, self.steps(self.config.train.warmup, self.startup + self.ringing))

    @property
    def episode_steps(self) -> int:
        # A twin must see a policy's steady state, which takes several periods to build up.
        long = self.tank.dim == 3 or presets.is_model_based(self.config)
        return self.steps(self.config.train.episode_duration, _PAPER_STEPS * (1 + long))

    @property
    def evaluation_steps(self) -> int:
        return self.transient + PER_PERIOD * (
            self.config.evaluation.periods or (20 if self.sea.is_regular else 27)
        )

    def outlasts_record(self, steps: int) -> bool:
        return (steps - 1) * self.tank.interval > self.sea.duration

    def require_record(self, steps: int, keys: str) -> None:
        """A measured record must last for all that is asked of it."""
        if self.outlasts_record(steps):
            raise jaxsph.SetupError(
                f"The record lasts {self.sea.duration:.1f} s in the tank, and this run needs "
                f"{steps * self.tank.interval:.1f} s. Use a longer record, or lower {keys}."
            )

    def in_sea(self, tank: jaxsph.Tank, seed: int) -> jaxsph.Tank:
        if not (self.seas.are_random or self.config.waves.calibrate):
            return tank
        return self.making(tank, self.seas.draw(seed))

    def making(self, tank: jaxsph.Tank, sea: jaxsph.Sea) -> jaxsph.Tank:
        maker = sea.wavemaker(self.config.tank.depth)
        return tank.replace(
            wavemaker=jax.tree.map(
                lambda x: jnp.asarray(np.asarray(x, self.config.precision)), maker
            )
        )

    def env(self, plant: Any, start: Any, elevation_before: Any = None) -> WaveEnv:
        config = self.config
        numbers = {
            "elevation_before_start": start.reading.elevation
            if elevation_before is None
            else elevation_before,
            "base_damping": self.base_damping,
            "damping_range": config.pto.range,
            "efficiency": self.efficiency,
            "cooperation": presets.PAPERS_COOPERATION
            if config.train.cooperation is None
            else config.train.cooperation,
            "amplitude": self.amplitude,
            "omega": 2 * np.pi / self.sea.period,
            "noise": config.sensors.noise,
            "dropout": config.sensors.dropout,
        }
        arrays = jax.device_put(
            {name: np.asarray(value, config.precision) for name, value in numbers.items()}
        )
        return WaveEnv(
            plant,
            start,
            **arrays,
            **jax.device_put(self.pto.of_env),
            history=self.history,
            preview=self._previews,
            delay=config.sensors.delay,
            episode_steps=self.episode_steps,
            observe=self.observe,
            reward=self.reward,
            bodies=None if self.tank.bodies.linkage is None else tuple(self.with_pto),
        )
