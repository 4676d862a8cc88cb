"""Whether the back ends for a GPU give the CPU's results on this machine, and how fast they are."""

import contextlib
import functools
import io
import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxsph.errors import SimulationError, TankError, require
from jaxsph.machine import usable_cores
from jaxsph.physics.scheme import Scheme
from jaxsph.setup.backends import TOLERANCE, difference, on_backend, trial_tank
from jaxsph.setup.bodies.floats import Float
from jaxsph.setup.building import build_tank
from jaxsph.setup.flume import build_flume
from jaxsph.solver.running import simulate
from jaxsph.solver.state import State
from jaxsph.solver.stepping import step
from jaxsph.solver.tank import Tank
from jaxsph.waves.seas import Sea

Figures = dict[str, Any]
_FORMAT_VERSION = 1
_DIMENSIONS = (2, 3)
_PAPERS_TANKS = {"paper_3d": (0.02, 1.0), "paper_2d": (0.01, None)}  # Their spacing and width.
_LONGEST_PART = 75.0  # Seconds, with compiling. None begins with less time than this left.
_TIMED_INTERVALS = 3


def _push(damping: jax.Array, tank: Tank, state: State) -> jax.Array:
    """Of the bodies and the water, so that the derivatives of every sum count."""
    faster = state.replace(fluid=state.fluid.replace(velocity=state.fluid.velocity + damping / 1e3))
    after = step(tank, faster, damping)
    return after.motion.velocity.sum() + after.fluid.velocity.mean()


_gradient = jax.jit(jax.grad(_push))


def _saved_and_read(state: State) -> State:
    leaves, tree = jax.tree.flatten(state)
    np.savez(stored := io.BytesIO(), *leaves)
    return jax.tree.unflatten(tree, np.load(io.BytesIO(stored.getvalue())).values())


def _is_a_check(path: Path) -> bool:
    with contextlib.suppress(OSError, ValueError, TypeError):
        return {"format_version", "device", "backends"} <= set(json.loads(path.read_bytes()))
    return False


class DeviceCheck:
    """Runs the parts of a check, prints what each finds, and keeps all that as JSON in `path`.

    Without a card, the code for one runs on the CPU. The parts that `minutes` leave no time for
    are skipped, and so are those of a back end that has failed.
    """

    def __init__(self, path: str | Path, minutes: float = 8) -> None:
        self.path, self._deadline = Path(path), time.monotonic() + 60 * minutes
        fault = f"{path} is not the result of a check, so it is kept. Name another file."
        require(not self.path.exists() or _is_a_check(self.path), fault)
        self.has_card = jax.default_backend() != "cpu"
        cuda = {"gpu": ["cuda"], "cpu": ["cuda_on_cpu"]}.get(jax.default_backend(), [])
        self.backends, self.failed = [*cuda, "rows"], list[str]()
        self.results: dict[str, dict[str, Figures]] = {name: {} for name in self.backends}
        self._papers_tank = functools.cache(self._build_papers_tank)
        self._write()
        print(f"Device: {jax.local_devices()[0].device_kind}.", flush=True)
        if not self.has_card:
            print("JAX finds no accelerator, so the code for one runs on the CPU.", flush=True)

    def _write(self) -> None:
        content = {
            "format_version": _FORMAT_VERSION,
            "device": jax.local_devices()[0].device_kind,
            "platform": jax.local_devices()[0].client.platform_version,
            "jax": jax.__version__,
            "failed": self.failed,
            "backends": self.results,
        }
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.write_text(json.dumps(content, indent=2) + "\n")

    def part(self, backend: str, name: str, work: Callable[[], Figures]) -> None:
        """`work` gives figures, with a sentence as `summary`, and `passed` if it can fail."""
        began = time.monotonic()
        if backend in self.failed:
            found: Figures = {"skipped": True, "summary": "Skipped, as this back end has failed."}
        elif began + _LONGEST_PART > self._deadline:
            found = {"skipped": True, "summary": "Skipped for time. A second check compiles less."}
        else:
            try:
                found = work()
            except (TankError, jax.errors.JaxRuntimeError) as error:
                is_too_large = getattr(error, "kind", None) == "size" or (
                    getattr(error, "error_code_string", None) == "RESOURCE_EXHAUSTED"
                )
                found = {"skipped": True} if is_too_large else {"passed": False}
                found["summary"] = str(error)[:800]
        if not found.get("passed", True):
            self.failed.append(backend)
        finite = {
            k: None if isinstance(x, float) and not np.isfinite(x) else x for k, x in found.items()
        }
        seconds = round(time.monotonic() - began, 1)
        self.results.setdefault(backend, {})[name] = finite | {"seconds": seconds}
        verdict = "" if found.get("passed", True) else " FAILED."
        print(f"{backend}, {name}:{verdict} {found['summary']}", flush=True)
        self._write()

    def compare_with_cpu(self) -> None:
        """A small tank's results, its resumption and a gradient, on each back end."""
        trials = {dim: build_tank(**trial_tank(dim), backend="rows") for dim in _DIMENSIONS}
        cpu, reference = jax.local_devices(backend="cpu")[0], "xla"
        flat = min(trials)

        def arguments(name: str, dim: int, *first: Any) -> Any:
            given = *first, on_backend(trials[dim][0], name), trials[dim][1]
            return jax.device_put(given, cpu) if name == reference else given

        damping = jnp.float32(20)
        with ThreadPoolExecutor(usable_cores()) as pool:  # XLA compiles them side by side.

            @functools.cache
            def program(name: str, dim: int | None) -> Callable[[], Any]:
                function, first = (step, ()) if dim else (_gradient, (damping,))
                given = arguments(name, dim or flat, *first)
                return pool.submit(function.lower(*given).compile).result

            def forward(name: str, dim: int) -> Figures:
                tank, rest = arguments(name, dim)
                advance = functools.partial(program(name, dim)(), tank)
                miss = difference(
                    advance(rest), program(reference, dim)()(*arguments(reference, dim))
                )
                ends = advance(advance(rest)), advance(_saved_and_read(advance(rest)))
                is_same = all(jax.tree.leaves(jax.tree.map(np.array_equal, *ends)))
                said = f"Velocities differ from the CPU's by {100 * miss:.2g} %, and a resumed run"
                return {
                    "passed": miss < TOLERANCE and is_same,
                    "difference": miss,
                    "resumes_to_the_same_bits": is_same,
                    "summary": f"{said} gives {'the same' if is_same else 'other'} bits.",
                }

            def gradient(name: str) -> Figures:
                both = (program(x, None)()(*arguments(x, flat, damping)) for x in (name, reference))
                miss = abs(float(next(both)) / float(next(both)) - 1)
                said = f"It differs from the CPU's by {100 * miss:.2g} %."
                return {"passed": miss < TOLERANCE, "difference": miss, "summary": said}

            for dim in (None, *trials):
                for name in (reference, *self.backends):
                    with contextlib.suppress(TankError):  # Its part meets it again, and reports it.
                        program(name, dim)
            for name in self.backends:
                for dim in trials:
                    self.part(name, f"forward_{dim}d", functools.partial(forward, name, dim))
                self.part(name, "gradient", functools.partial(gradient, name))

    @staticmethod
    def rate(tank: Tank, state: State) -> Figures:
        """Of this tank, once it is compiled."""
        tank, state, _ = simulate(tank, state, tank.interval)
        began, duration = time.perf_counter(), _TIMED_INTERVALS * tank.interval
        simulate(tank, state, duration)
        seconds = time.perf_counter() - began
        rate = tank.particles * tank.substeps * _TIMED_INTERVALS / seconds
        speed = f"With {tank.particles} particles, it makes {rate / 1e6:.3g} million particle-steps"
        return {
            "particles": tank.particles,
            "particle_steps_a_second": rate,
            "seconds_for_a_simulated_second": seconds / duration,
            "summary": f"{speed} a second. A simulated second takes {seconds / duration:.3g} s.",
        }

    def _build_papers_tank(self, dp: float, width: float | None) -> tuple[Tank, State]:
        floats = [Float(x, damping=400 if width else 700) for x in (3.5, 5.0, 6.5)]
        sea, scheme = Sea.regular(0.16, 1.5), Scheme(dp=dp)
        return build_flume(sea, floats, scheme=scheme, width=width, backend=self.backends[0])

    def time_papers_tanks(self, backend: str) -> None:
        """With three floats, at the paper's resolution. That takes too long without a card."""

        def timed(dp: float, width: float | None) -> Figures:
            tank, rest = self._papers_tank(dp, width)
            return self.rate(on_backend(tank, backend), rest)

        for name, size in _PAPERS_TANKS.items() if self.has_card else ():
            self.part(backend, name, functools.partial(timed, *size))

    def conclude(self) -> None:
        """Raises a `SimulationError` if a back end has failed."""
        print(f"Results: {self.path}", flush=True)
        if self.failed:
            sound = [name for name in self.backends if name not in self.failed]
            advice = f"Use `backend={sound[0]}`" if sound else "Run with JAX_PLATFORMS=cpu"
            failed = " and ".join(self.failed)
            raise SimulationError(f"On this device {failed} cannot be trusted. {advice}.")
