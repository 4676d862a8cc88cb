"""Policies in run folders and in the package, with the settings that they were trained under."""

import dataclasses
import importlib.resources
import json
import os
from pathlib import Path
from typing import Any

import jax.numpy as jnp
import numpy as np

from jaxmarl_wec import numpy_policy
from jaxmarl_wec.control import onnx_policy
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.running import run_folder
from jaxsph import SetupError

SHIPPED = Path(str(importlib.resources.files("jaxmarl_wec") / "policies"))


@dataclasses.dataclass(frozen=True)
class Tuning:
    """What the twin says of a tank. A stored policy carries that of its own tank."""

    damping: list[float]
    ceiling_gain: float
    twin_error: list[float]
    ceiling_range: list[float] | None = None  # Older files have none.


def locate(name: str, is_shipped: bool = False) -> Path:
    """A policy file, that of a run folder, or a shipped one."""
    shipped = sorted(path.stem for path in SHIPPED.glob("*.npz"))
    path = Path(name).expanduser()
    if not is_shipped and path.is_file():
        return path
    if not is_shipped and path.is_dir():
        run_folder.read_summary(path)
        if not (path / "policy.npz").exists():
            raise SetupError(f"{path} holds no policy. Give the folder of a training run.")
        return path / "policy.npz"
    if name in shipped:
        return SHIPPED / f"{name}.npz"
    fault = f"There is no run folder or shipped policy {name!r}."
    advice = f"Give `Evaluate.policy=DIR`, or one of: {', '.join(shipped)}."
    raise SetupError(f"{fault} {advice}", field="Evaluate.policy")


def write_policy(folder: Path, policy: Policy, settings: dict[str, Any]) -> None:
    """Writes policy.npz, and beside it the code that runs it with NumPy alone, and policy.onnx."""
    arrays = {
        f"{part}_{name.removeprefix('layer_')}": np.asarray(values)
        for name, layer in policy.actors.items()
        for part, values in layer.items()
    }
    text = json.dumps(settings | {"central": policy.central})
    with run_folder.written_whole(folder / "policy.npz") as partial, partial.open("wb") as file:
        version = numpy_policy.format_of(settings)
        np.savez_compressed(file, format_version=version, settings=text, **arrays)  # type: ignore[arg-type]
    source = Path(numpy_policy.__file__).read_text(encoding="utf-8")
    run_folder.write_text(folder / "numpy_policy.py", source)
    with run_folder.written_whole(folder / "policy.onnx") as partial:
        partial.write_bytes(onnx_policy.serialised(*numpy_policy.read(folder / "policy.npz")))


def read_policy(path: str | os.PathLike[str], *needed: str) -> tuple[Policy, dict[str, Any]]:
    try:
        layers, settings = numpy_policy.read(path, needed)
    except ValueError as error:
        raise SetupError(str(error)) from None
    named = ({"kernel": jnp.asarray(kernel), "bias": jnp.asarray(bias)} for kernel, bias in layers)
    actors = {f"layer_{n}": layer for n, layer in enumerate(named)}
    seen = len(settings["base_damping"]) if settings["central"] else 1
    return Policy(actors, settings["central"], seen), settings
