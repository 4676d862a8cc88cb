"""A command at work: its progress, what it has done so far, and how it stops and resumes."""

import contextlib
import logging
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

import jaxsph
from jaxmarl_wec.control.controls import Control, Controller, decide
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.envs.wave_env import EnvState, WaveEnv
from jaxmarl_wec.host import fetched
from jaxmarl_wec.plants.surface import FILMED, Surface, surface_of
from jaxmarl_wec.plants.timing import PER_PERIOD
from jaxmarl_wec.running import card, parallel, stopping
from jaxmarl_wec.running.cautions import Cautions
from jaxmarl_wec.running.checkpoints import Checkpoints, Store, as_arrays, from_arrays
from jaxmarl_wec.running.progress import Progress, device, expected, guessed

_SOLVER = 5  # Raised whenever the default scheme's results change.
_TOTALS = ("steps", "sph_seconds", "loop_seconds", "earlier_seconds")
Hook = Callable[[jaxsph.State], None] | None  # Sees each state of a run.
Leave = Callable[[KeyboardInterrupt], None] | None


class Interrupted(KeyboardInterrupt):
    """The user stopped a run, and it has been saved."""


class Trajectory(NamedTuple):
    """A continuous run of the tank."""

    end: jaxsph.State
    readings: jaxsph.Reading
    surfaces: tuple[Surface, ...] = ()  # In its last intervals, if this process ran those.


class InitialCondition(NamedTuple):
    """A tank that has been running in one sea, from which episodes and trials begin."""

    seed: int
    state: jaxsph.State
    elevation_before: np.ndarray | None = None
    member: int = 0  # Of an ensemble. Each has its own sensor noise.
    sea: jaxsph.Sea | None = None  # In the place of the one that `seed` draws.

    @property
    def time(self) -> float:
        return float(self.state.reading.time)


class Keeping(NamedTuple):
    """Where a run is saved, and what it shows as it goes."""

    folder: Path | None = None  # Without one, nothing is saved.
    checkpoint_seconds: float = 15.0
    on_frame: Hook = None  # For the main run.
    shows_progress: bool = False
    forecasts: bool = False  # Whether to say how long the run will take.
    leave: Leave = None  # Ends the process, for a step that is long.


@jax.jit
def advance(env: WaveEnv, state: EnvState, damping: Any, seed: Any) -> EnvState:
    return env.advance(jax.random.fold_in(jax.random.key(seed), state.steps), state, damping)[0]


def _fill(rows: jaxsph.Reading, place: int | slice, values: jaxsph.Reading) -> None:
    for column, value in zip(jax.tree.leaves(rows), jax.tree.leaves(values), strict=True):
        column[place] = value


class Runner:
    """All long work goes through `record` or `guarded`, and is kept in parts under names.

    A command simply runs again from its top to resume: finished parts come from the checkpoint.
    """

    def __init__(self, task: Task, keeping: Keeping = Keeping()) -> None:  # noqa: B008
        self.task, self.rig, self.tank, self._keeping = task, task.rig, task.rig.tank, keeping
        self.case, self.folder, folder = task.rig.case, keeping.folder, keeping.folder
        self.on_frame, self.progress, self.cautions = keeping.on_frame, Progress(), Cautions()
        self.writes = folder is not None and jax.process_index() == 0
        self._checkpoints = Checkpoints(folder / "checkpoints") if folder else None
        self._store: Store = self._checkpoints.latest() if self._checkpoints else {}
        self._live: dict[str, Any] = {}
        self._programs: dict[Any, Any] = {}
        self._seeds: dict[str, int] = {}  # Of the runs that have been recorded.
        self._started = self._saved_at = time.monotonic()
        self._stop, self._saving = False, threading.RLock()
        self.totals = dict.fromkeys(_TOTALS, 0.0)
        if keeping.shows_progress:
            threads = "" if self.tank.threads is None else f" Threads: {self.tank.threads}."
            print(f"Device: {device()}. Back end: {self.tank.backend}.{threads}", file=sys.stderr)
        if "job" in self._store:
            job = self.recall("job", self._progress())
            self.totals, refinement, capacities = jax.tree.map(np.ndarray.tolist, job)
            self.grow(refinement, capacities, self.recall("reach", self.tank.search.grid.radius))
            print(f"Resuming {folder}.", file=sys.stderr)
        # Checkpoints from before this part existed were made by the first solver.
        self._solver = int(self.recall("solver", 1 if self._store else _SOLVER))
        if self._solver != _SOLVER and self.tank.scheme.correction:
            fault = "This run was begun with an earlier solver, and goes on with the present one."
            advice = "If it had begun to measure a gain, measure that again with `Evaluate`."
            logging.getLogger("jaxwec").warning("%s %s", fault, advice)

    def grow(self, refinement: float, capacities: list[int], reach: float) -> None:
        """Gives the tank the time step and the room that it had come to need."""
        search = self.tank.search.reaching(float(reach)).with_room(capacities)
        self.tank = self.tank.replace(refinement=refinement, search=search)

    def _progress_of_tank(self) -> tuple[float, np.ndarray]:
        return self.tank.refinement, np.array([room for _, room in self.tank.search.capacities])

    def _progress(self) -> Any:
        return self.totals | {"earlier_seconds": self.wall_seconds}, *self._progress_of_tank()

    @property
    def wall_seconds(self) -> float:
        return self.totals["earlier_seconds"] + time.monotonic() - self._started

    def recall(self, name: str, like: Any) -> Any:
        """The part kept under this name, in the structure of `like`; or `like` if there is none."""
        return from_arrays(self._store[name], like) if name in self._store else like

    def keep(self, name: str, part: Any, units: float = 0, note: str = "") -> None:
        """Marks a point from which the run could resume, with the named part in this state."""
        with self._saving:
            self._live[name] = part
        self.progress.advance(name, units, note)
        if self._stop or time.monotonic() - self._saved_at >= self._keeping.checkpoint_seconds:
            self.save()
        if self._stop:
            raise self._interrupted()

    def borrow(self, parts: Store) -> None:
        """Takes finished parts from another run, which must have made them as this one would."""
        self._store = parts | self._store

    def save(self) -> None:
        if self.writes and self._checkpoints:
            with self._saving:
                self._store |= {name: as_arrays(part) for name, part in self._live.items()}
                self._live.clear()
                reach = self.tank.search.grid.radius
                own = {"job": self._progress(), "solver": self._solver, "reach": reach}
                self._checkpoints.save(self._store | {k: as_arrays(x) for k, x in own.items()})
        self._saved_at = time.monotonic()

    @contextlib.contextmanager
    def running(self, units: float, tank: jaxsph.Tank | None = None) -> Iterator[None]:
        """Shows progress through `units` intervals of a tank, and saves on Ctrl-C or SIGTERM."""

        def request_stop() -> None:
            self._stop = True
            said = "Saving after this step. Press Ctrl-C again to quit at once."
            self.progress.say(said, sys.stderr)

        keeping, tank, guess = self._keeping, tank or self.tank, None
        if keeping.forecasts and jax.default_backend() == "cpu":
            guess = guessed(tank, units)
            print(expected(tank, guess), flush=True)
        self.progress = Progress(units, keeping.shows_progress, guess)
        with contextlib.ExitStack() as listening:
            listening.callback(self.progress.close)
            if self.folder is not None and threading.current_thread() is threading.main_thread():
                listening.enter_context(stopping.on_request(request_stop))
                if keeping.leave:
                    listening.enter_context(stopping.when_overdue(self._leave))
            try:
                yield
            except jaxsph.SimulationError:
                self.save()
                raise
            self.progress.finish()
            self.save()

    def _interrupted(self) -> Interrupted:
        return Interrupted(
            f"Stopped, and saved. To go on, repeat the command with out={self.folder}"
        )

    def _leave(self) -> None:
        """Gives up the step in hand."""
        with self._saving, contextlib.suppress(OSError):  # The step's own end will report that.
            self.save()
            assert self._keeping.leave
            self._keeping.leave(self._interrupted())

    def guarded(
        self,
        program: Any,
        env: WaveEnv,
        arguments: Callable[[WaveEnv], tuple[Any, ...]],
        status: Callable[[Any], Any],
        intervals: int,
    ) -> Any:
        """Calls the jitted `program(*arguments(env))`, again if it needs room or a shorter step."""

        def attempt(tank: jaxsph.Tank) -> tuple[Any, jaxsph.Status]:
            plant = env.plant.replace(search=tank.search, refinement=tank.refinement)
            given = arguments(env.replace(plant=plant))
            key = program, jax.tree.structure(given)
            if key not in self._programs:
                self._programs[key] = card.compiled(program.lower(*given), tank)
            began = time.perf_counter()
            result = jax.block_until_ready(self._programs[key](*given))
            self.totals["loop_seconds"] += time.perf_counter() - began
            self.totals["steps"] += intervals * tank.substeps
            # Left on the tank's devices, it would tie all that follows to them, and to every host.
            result = jax.device_get(result) if tank.devices > 1 else result
            return result, status(result)

        self.tank, result = jaxsph.guarded(self.tank, attempt)
        self.totals["sph_seconds"] += intervals * self.tank.interval
        return result

    def _calm_down(self) -> None:
        """One steep crest of a random sea need not slow all the runs that follow.

        In 2-D, compiling for the next such crest would cost more than the shorter step does.
        """
        if self.tank.dim == 3 and self.rig.seas.are_random:
            self.tank = self.tank.replace(refinement=self.rig.tank.refinement)

    def env(self, start: InitialCondition) -> WaveEnv:
        rig, sea = self.rig, start.sea
        tank = rig.in_sea(self.tank, start.seed) if sea is None else rig.making(self.tank, sea)
        return self.task.env(tank, start.state, start.elevation_before)

    def noise_seed(self, start: InitialCondition) -> np.int32:
        return np.int32((self.rig.seed + start.member * 1_000_003) % 2**31)

    def record(
        self, name: str, start: InitialCondition, steps: int, control: Control, on_step: Hook = None
    ) -> Trajectory:
        is_its_own = self._seeds.setdefault(name, start.seed) == start.seed
        assert is_its_own or self.folder is None, f"{name} would be recalled for another sea"
        env, seed = self.env(start), self.noise_seed(start)
        nothing = jax.tree.map(lambda x: np.zeros((0, *x.shape), x.dtype), env.start.reading)
        state = jax.jit(WaveEnv.reset)(env, jax.random.key(seed))[1]
        memory = control.memory() if isinstance(control, Controller) else ()
        state, past, memory = self.recall(name, (state, nothing, memory))
        # Filled in place, so that a long run does not hold an object for every reading.
        rows = jax.tree.map(lambda x: np.zeros((steps, *x.shape[1:]), x.dtype), past)
        _fill(rows, slice(len(past.time)), past)
        self.progress.expect(max(0, steps - self.progress.left))
        self.progress.skip(len(past.time))
        self.cautions.watch(self.task, name, past)

        def arguments(grown: WaveEnv) -> tuple[Any, ...]:
            return grown, state, command, seed

        surfaces, is_filmed = [], self.writes and len(self.rig.bodies) and not self.rig.is_linear
        for done in range(len(past.time), steps):
            command, memory = decide(control, env, state, memory, done)
            state = self.guarded(advance, env, arguments, lambda result: result.plant.status, 1)
            _fill(rows, done, fetched(state.plant.reading))
            if (steps - 1 - done) % PER_PERIOD == 0:
                period = slice(max(0, done + 1 - PER_PERIOD), done + 1)
                self.cautions.watch(self.task, name, parallel.part(rows, period))
            if on_step is not None:
                on_step(state.plant)
            if is_filmed and steps - done <= FILMED:
                surfaces.append(surface_of(self.tank, state.plant))
            if done == steps - 1:
                self._calm_down()
            self.keep(name, (state, parallel.part(rows, slice(done + 1)), memory), 1)
        return Trajectory(state.plant, rows, tuple(surfaces))

    def warm_up(
        self, name: str, seed: int, after: InitialCondition | None = None, early: bool = False
    ) -> InitialCondition:
        """Runs at the base damping from rest, or for an episode and a bit from an earlier start.

        An `early` one ends at `Episodes.start`.
        """
        timing, name = self.rig.timing, name + "_early" * early
        steps = timing.episode + 1 if after else (early and timing.start) or timing.warmup
        start, damping = after or InitialCondition(seed, self.task.rest), self.rig.base_damping
        end, readings, _ = self.record(name, start, steps, damping[None])
        return InitialCondition(seed, end, np.asarray(readings.elevation[-2]))

    def first_start(self, early: bool = False) -> InitialCondition:
        return self.warm_up("warm-up", self.rig.seas.seed, early=early)


class OtherDevice(Runner):
    """A second device. It shares the progress and the checkpoint, where its parts bear a prefix."""

    def __init__(self, main: Runner, task: Task, prefix: str) -> None:
        self._main, self._prefix = main, prefix
        super().__init__(task)
        self.totals, self.progress, self.cautions = main.totals, main.progress, main.cautions
        self.rig.seas.calibration = main.rig.seas.calibration
        self.grow(*jax.tree.map(np.ndarray.tolist, self.recall("tank", self._growth())))

    def _growth(self) -> tuple[np.ndarray, ...]:
        return tuple(map(np.asarray, (*self._progress_of_tank(), self.tank.search.grid.radius)))

    def recall(self, name: str, like: Any) -> Any:
        return self._main.recall(self._prefix + name, like)

    def keep(self, name: str, part: Any, units: float = 0, note: str = "") -> None:
        with self._main._saving:
            self._main._live[f"{self._prefix}tank"] = self._growth()
        self._main.keep(self._prefix + name, part, units, note)


class OtherSpacing(OtherDevice):
    """The whole work again, after the main run. It has its own waves, warnings and totals."""

    def __init__(self, main: Runner, task: Task) -> None:
        super().__init__(main, task, f"dp_{task.rig.tank.scheme.dp:g}_")
        self.totals, self.cautions = dict.fromkeys(_TOTALS, 0.0), Cautions()
        self.rig.seas.calibration = None

    @contextlib.contextmanager
    def running(self, units: float, tank: jaxsph.Tank | None = None) -> Iterator[None]:
        with self._main.running(units, self.tank):
            self.progress = self._main.progress
            yield
