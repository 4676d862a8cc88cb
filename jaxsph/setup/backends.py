"""Which back end a tank gets. On a card, the CUDA kernels must first prove themselves."""

import dataclasses
import functools
import logging
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxsph.errors import SetupError, TankError, require
from jaxsph.pairs import native
from jaxsph.pairs.codegen import cache
from jaxsph.pairs.cuda import driver
from jaxsph.pairs.neighbours import BACKENDS
from jaxsph.physics.scheme import Scheme
from jaxsph.setup.bodies.body import Body
from jaxsph.setup.shapes.geometry import Box
from jaxsph.solver.state import State
from jaxsph.solver.stepping import step
from jaxsph.solver.tank import Tank

Build = Callable[..., tuple[Tank, State]]  # `build_tank`, which itself asks for a back end.
TOLERANCE = 0.01  # In a trial tank, whose run is too short for round-off to grow further.


def trial_tank(dim: int) -> dict[str, Any]:
    """The options of `build_tank` for a small pool, in which a box is let go."""
    sides = [0.2] * (dim - 2)
    near = [-side for side in sides]
    hull = Box((0.1, *np.divide(near, 2), 0.2), (0.4, *np.divide(sides, 2), 0.4))
    return {
        "container": Box((0, *near, 0), (0.6, *sides, 0.6)),
        "water": Box((0, *near, 0), (0.6, *sides, 0.3)),
        "scheme": Scheme(dp=0.05),
        "bodies": [Body(hull, damping=20, offset={"heave": 0.04})],
        "gauges": [0.5],
        "symmetric": dim == 3,
        "interval": 0.05,
    }


def on_backend(tank: Tank, name: str) -> Tank:
    return tank.replace(search=dataclasses.replace(tank.search, backend=name))


def difference(ours: State, theirs: State) -> float:
    """In the velocities of the bodies or of the water, as a share of the largest. It may be NaN."""
    pairs = ((x.reading.velocity, x.fluid.velocity) for x in jax.device_get((ours, theirs)))
    return float(
        np.max([np.abs(a - b).max() / np.abs(b).max() for a, b in zip(*pairs, strict=True)])
    )


def _prove_cuda(build: Build, dim: int) -> None:
    trial = f"{driver.of_card().identity} {jax.__version__} {dim}"
    if cache.kept(trial, ".passed"):
        return
    logging.getLogger("jaxsph").info("Trying the CUDA kernels on this card, which is done once.")
    tank, state = build(**trial_tank(dim), backend="rows")
    miss = difference(step(on_backend(tank, "cuda"), state), step(tank, state))
    require(miss < TOLERANCE, f"On a small tank it differs from `rows` by {100 * miss:.2g} %.")
    cache.keep(trial, ".passed", lambda path: path.write_text(f"{miss}\n"))


@functools.cache
def _on_a_card(build: Build, dim: int) -> str:
    try:
        _prove_cuda(build, dim)
    except (TankError, jax.errors.JaxRuntimeError) as error:
        warning = "The CUDA back end cannot be used. %s The slower rows back end runs instead."
        logging.getLogger("jaxsph").warning(warning, str(error)[:800].rstrip(".") + ".")
        return "rows"
    return "cuda"


@functools.cache
def _on_a_cpu() -> str:
    try:
        native.runtime()
    except SetupError as error:
        logging.getLogger("jaxsph").warning("%s Using the slower XLA back end.", error)
        return "xla"
    return "native"


def choose_backend(name: str, build: Build, dim: int) -> str:
    """Resolves "auto", and checks that a back end asked for by name can run here."""
    names, platform = ("auto", *BACKENDS), jax.default_backend()
    require(name in names, f"`backend` must be one of {', '.join(names)}, not {name!r}.", "backend")
    refusal = f"The {name} back end runs on CPUs only. Use `backend=auto` on this device."
    require(platform == "cpu" or name not in ("native", "cuda_on_cpu"), refusal, "backend")
    if name == "native":
        native.runtime()
    if name == "cuda" or (name == "auto" and platform == "gpu"):
        return _on_a_card(build, dim)
    if name == "auto":
        return _on_a_cpu() if platform == "cpu" else "rows"
    return name
