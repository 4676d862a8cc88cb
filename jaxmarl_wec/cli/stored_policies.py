"""Policies in run folders and in the package, with the settings that they were trained under."""

import dataclasses
import importlib.resources
from pathlib import Path
from typing import Any

from jaxmarl_wec import numpy_policy
from jaxmarl_wec.cli import run_folder
from jaxmarl_wec.cli.commands import Tuning
from jaxmarl_wec.cli.config import Config, flattened
from jaxmarl_wec.cli.study import Study
from jaxmarl_wec.policy import Policy, read_policy, save_policy
from jaxsph import SetupError

SHIPPED = Path(str(importlib.resources.files("jaxmarl_wec") / "policies"))
_NOT_INHERITED = ("out", "run", "backend", "distributed", "duration", "output")
_SAME_TANK = ("tank.", "waves.", "floats.", "pto.", "sph.", "evaluation.", "twin.", "train.warmup")


def locate(run: str | None, config: Config) -> Path:
    """The policy file of a run folder, or a shipped one: by name, or else for the case."""
    shipped = sorted(path.stem for path in SHIPPED.glob("*.npz"))
    name = f"{config.case}_{config.floats.count}" if run is None else run
    path = Path(name).expanduser()
    if run is not None and path.is_file():
        return path
    if run is not None and path.is_dir():
        run_folder.read_summary(path)
        if not (path / "policy.npz").exists():
            raise SetupError(f"{path} holds no policy. Give the folder of a jaxwec train run.")
        return path / "policy.npz"
    if name in shipped:
        return SHIPPED / f"{name}.npz"
    raise SetupError(
        f"There is no run folder or shipped policy {name!r}. Give run=DIR, or one of: "
        f"{', '.join(shipped)}."
    )


def write_policy(folder: Path, study: Study, policy: Policy, summary: dict[str, Any]) -> None:
    env = study.env(study.tank, study.rest)
    settings = {
        "interval": study.tank.interval,
        "amplitude": float(env.amplitude),
        "omega": float(env.omega),
        "base_damping": study.base_damping.tolist(),
        "damping_range": study.config.pto.range,
        "gauges": study.gauges[: 4 * len(study.floats)],
        "custom_observation": study.observe is not None,
        "tuning": dataclasses.asdict(
            Tuning(summary["tuned_damping"], summary["ceiling_gain"], summary["twin_error"])
        ),
        "config": {
            key: value
            for key, value in dataclasses.asdict(study.config).items()
            if key not in _NOT_INHERITED
        },
    }
    with run_folder.written_whole(folder / "policy.npz") as partial, partial.open("wb") as file:
        save_policy(file, policy, settings)
    run_folder.write_text(
        folder / "numpy_policy.py", Path(numpy_policy.__file__).read_text(encoding="utf-8")
    )


def for_study(path: Path, study: Study) -> tuple[Policy, Tuning | None]:
    """The policy, if it suits the study, and its tuning if the tank is still its own."""
    policy, settings = read_policy(path)
    trained, floats = len(settings["base_damping"]), len(study.floats)
    copies = (
        study.config.evaluation.copy_policy
        and len(policy.actors["layer_0"]["bias"]) == 1
        and not policy.central
    )
    if trained != floats and not copies:
        hint = (
            ", or evaluation.copy_policy=true to give every float the same actor"
            if trained == 1
            else ""
        )
        raise SetupError(
            f"The policy was trained for {trained} floats, and this tank has {floats}. Set "
            f"floats.count={trained}{hint}."
        )
    features = study.env(study.tank, study.rest).observation_size
    if (
        settings["custom_observation"] != (study.observe is not None)
        or policy.inputs != features * policy.actions
    ):
        raise SetupError(
            "The policy was trained on another observation. Pass the same observe function, or "
            "none, to jaxmarl_wec.run."
        )
    then, now = flattened(settings["config"]), flattened(dataclasses.asdict(study.config))
    same = all(now.get(key) == value for key, value in then.items() if key.startswith(_SAME_TANK))
    return policy, Tuning(**settings["tuning"]) if same else None
