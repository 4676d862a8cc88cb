"""Runs a trained policy with NumPy alone. This file stands by itself: copy it anywhere.

    controller = FloatController("policy.npz", index=0)
    damping = controller(elevation, elevation_rate, velocity, heave, acceleration)

Call it every `controller.interval` seconds, and take the damping linearly to each new value.
A rate limit that the policy was trained under is kept, starting from the base damping.
"""

import json
import os
import zipfile
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

FORMAT_VERSION = 1

Layer = tuple[np.ndarray, np.ndarray]  # Kernel [actors, in, out] and bias [actors, out].


def read(path: str | os.PathLike[str]) -> tuple[list[Layer], dict[str, Any]]:
    """The layers and settings in a policy file. Nothing in the file is executed."""
    try:
        with open(path, "rb") as stream, np.load(stream, allow_pickle=False) as file:
            version = int(file["format_version"])
            if version <= FORMAT_VERSION:
                count = sum(name.startswith("kernel_") for name in file.files)
                layers = [(file[f"kernel_{n}"], file[f"bias_{n}"]) for n in range(max(count, 1))]
                return layers, json.loads(str(file["settings"]))
    except PermissionError:
        raise ValueError(f"Cannot read {path}. Check its permissions.") from None
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error):
        raise ValueError(
            f"{path} is missing, damaged, or not a policy file. Use the policy.npz of a finished "
            "training run."
        ) from None
    raise ValueError(f"{path} has format {version}, from a newer release. Upgrade to open it.")


class FloatController:
    """The actor of the float `index`, counted from 0."""

    def __init__(self, path: str | os.PathLike[str], index: int = 0) -> None:
        layers, self.settings = read(path)
        if self.settings["central"]:
            raise ValueError(
                "A central policy needs every float's sensors, so it cannot run on one."
            )
        if not 0 <= index < len(self.settings["base_damping"]):
            raise ValueError(
                f"index must lie between 0 and {len(self.settings['base_damping']) - 1}."
            )
        self._layers = [
            (kernel[index % len(kernel)], bias[index % len(bias)]) for kernel, bias in layers
        ]
        self._base_damping = self.settings["base_damping"][index]
        self.interval: float = self.settings["interval"]
        limits = self.settings.get("rate_limit")
        self._largest_change = self.interval * limits[index] if limits else np.inf
        self._damping = self._base_damping

    def action(self, observation: ArrayLike) -> float:
        """The action in [-1, 1] for an observation that is already scaled."""
        x = np.asarray(observation, float)
        for kernel, bias in self._layers[:-1]:
            x = np.maximum(x @ kernel + bias, 0)
        kernel, bias = self._layers[-1]
        return float(np.tanh(x @ kernel + bias)[0])

    def __call__(
        self,
        elevation: ArrayLike,
        elevation_rate: ArrayLike,
        velocity: float,
        heave: float,
        acceleration: float,
    ) -> float:
        """The damping for readings in SI units. The four gauges run from upstream to downstream."""
        if self.settings["custom_observation"]:
            raise ValueError(
                "This policy was trained on its own observation; pass that to action()."
            )
        omega = self.settings["omega"]
        readings = np.hstack(
            [
                elevation,
                np.divide(elevation_rate, omega),
                velocity / omega,
                heave,
                acceleration / omega**2,
            ]
        )
        action = self.action(readings / self.settings["amplitude"])
        wanted = self._base_damping * (1 + self.settings["damping_range"] * action)
        reach = self._damping - self._largest_change, self._damping + self._largest_change
        self._damping = float(np.clip(wanted, *reach))
        return self._damping
