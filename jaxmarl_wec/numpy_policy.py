"""Runs a trained policy with NumPy alone. This file stands by itself: copy it anywhere.

    controller = FloatController("policy.npz", index=0)
    damping = controller(elevation, elevation_rate, velocity, heave, acceleration)

Call it every `controller.interval` seconds, and take the damping linearly to each new value.
The limits that the policy was trained under are kept, starting from the base damping. With
`pto.control=impedance` it returns a damping and a stiffness, and with `force` a force.
"""

import collections
import itertools
import json
import os
import zipfile
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# The newest that this reads. A policy is in the oldest that can hold it: see `format_of`.
FORMAT_VERSION = 4
HISTORY_STRIDE = 3  # Intervals between the earlier readings that a policy sees.
_SCALES = ("interval", "amplitude", "omega", "damping_range")

Layer = tuple[np.ndarray, np.ndarray]  # Kernel [actors, in, out] and bias [actors, out].


def format_of(settings: dict[str, Any]) -> int:
    """Format 2 adds `control`, `history` and `preview`, which an earlier reader would misread.

    Format 3 adds policies whose list of `gauges` is empty, and which see the PTO's force instead.
    Format 4 adds those that see their `neighbours`.
    """
    if settings.get("neighbours"):
        return 4
    if settings.get("gauges") == []:
        return 3
    is_plain = not (settings.get("history") or settings.get("preview"))
    return 1 if is_plain and settings.get("control", "damping") == "damping" else 2


def _is_whole(layers: list[Layer], settings: dict[str, Any]) -> bool:
    """Whether the layers fit together, and the settings are of their kinds."""
    kinds = {"central": bool, "custom_observation": bool, "config": dict, "tuning": dict | None}
    scales = [settings[name] for name in _SCALES if name in settings]
    arrays = [np.array([*scales, *settings["base_damping"]], float), *itertools.chain(*layers)]
    return (
        all(isinstance(x, kinds.get(name, object)) for name, x in settings.items())
        and len(settings["base_damping"]) > 0
        and all(array.dtype.kind == "f" and array.size for array in arrays)
        and all(kernel.ndim == 3 and kernel.shape[::2] == bias.shape for kernel, bias in layers)
        and all(a.shape == b.shape[:2] for (_, a), (b, _) in itertools.pairwise(layers))
    )


def read(
    path: str | os.PathLike[str], needed: tuple[str, ...] = ()
) -> tuple[list[Layer], dict[str, Any]]:
    """The layers and settings in a policy file, which must have those `needed`. Nothing is run."""
    try:
        with open(path, "rb") as stream, np.load(stream, allow_pickle=False) as file:
            version = int(file["format_version"])
            if version <= FORMAT_VERSION:
                count = sum(name.startswith("kernel_") for name in file.files)
                layers = [(file[f"kernel_{n}"], file[f"bias_{n}"]) for n in range(max(count, 1))]
                settings = dict(json.loads(str(file["settings"])))
                if not (_is_whole(layers, settings) and {"central", *needed} <= settings.keys()):
                    raise ValueError(path)
                return layers, settings
    except PermissionError:
        raise ValueError(f"Cannot read {path}. Check its permissions.") from None
    except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error):
        advice = "Use the policy.npz of a finished training run."
        raise ValueError(f"{path} is missing, damaged, or not a policy file. {advice}") from None
    raise ValueError(f"{path} has format {version}, from a newer release. Upgrade to open it.")


def _plain(values: np.ndarray) -> float | tuple[float, ...]:
    return float(values[0]) if len(values) == 1 else tuple(values.tolist())


class FloatController:
    """The actor of the PTO `index`, counted from 0."""

    def __init__(self, path: str | os.PathLike[str], index: int = 0) -> None:
        layers, self.settings = read(path, (*_SCALES, "custom_observation"))
        if self.settings["central"]:
            raise ValueError("A central policy needs every float's sensors, so one cannot run it.")
        if not 0 <= index < (floats := len(self.settings["base_damping"])):
            raise ValueError(f"index must lie between 0 and {floats - 1}.")
        actor = index % len(layers[0][0])  # A shared actor serves every float.
        self._layers = [(kernel[actor], bias[actor]) for kernel, bias in layers]
        self.interval: float = self.settings["interval"]
        self._control = self.settings.get("control", "damping")

        def own(name: str) -> float:
            return self.settings[name][index] if self.settings.get(name) else np.inf

        base, most = own("base_damping"), self.interval * own("rate_limit")
        self._base = base
        self._limit, self._latch = own("force_limit"), (own("release_damping"), own("hold_damping"))
        self._centre, self._span = np.r_[base], np.r_[base * self.settings["damping_range"]]
        if self._control == "impedance":
            self._centre, self._span = np.r_[base, 0], np.r_[self._span, own("stiffness_range")]
        elif self._control == "force":
            self._centre, self._span = np.zeros(1), np.array([own("force_range")])
        self._largest_change, self._setting = most * self._span / self._span[0], self._centre
        kept = 1 + HISTORY_STRIDE * self.settings.get("history", 0)
        self._seen: collections.deque[np.ndarray] = collections.deque(maxlen=kept)

    def action(self, observation: ArrayLike) -> Any:
        """The action in [-1, 1], or for `impedance` two, for a whole observation that is scaled."""
        x = np.asarray(observation, float)
        for kernel, bias in self._layers[:-1]:
            x = np.maximum(x @ kernel + bias, 0)
        kernel, bias = self._layers[-1]
        return _plain(np.tanh(x @ kernel + bias)[: len(bias) // 2])

    def _with_history(self, readings: np.ndarray) -> np.ndarray:
        self._seen.extendleft([readings] * (1 if self._seen else self._seen.maxlen or 1))
        return np.hstack(list(self._seen)[::HISTORY_STRIDE])

    def _following(self, action: np.ndarray) -> np.ndarray:
        wanted = self._centre + self._span * action
        if self._control == "latching":
            wanted = np.where(action > 0, self._latch[1], self._latch[0])
        elif self._control == "force":
            wanted = np.clip(wanted, -self._limit, self._limit)
        reach = self._setting - self._largest_change, self._setting + self._largest_change
        return np.clip(wanted, *reach)

    def __call__(
        self,
        elevation: ArrayLike | None,
        elevation_rate: ArrayLike | None,
        velocity: float,
        heave: float,
        acceleration: float,
        preview: float | None = None,
        preview_rate: float | None = None,
        force: float | None = None,
        neighbours: ArrayLike | None = None,
    ) -> Any:
        """The setting for readings in SI units. The four gauges run from upstream to downstream.

        A policy without gauges takes None for them, and the PTO's `force` on the float.
        `neighbours` has a row for the nearest PTO up the waves, and one for that down them. Each is
        its travel, its speed and exp(-distance / wavelength), or three zeros if there is none.
        """
        if self.settings["custom_observation"]:
            raise ValueError("This policy was trained on its own observation. Pass it to action().")
        if self._control not in ("damping", "impedance", "force", "latching"):
            fault = f"This policy was trained for a control of your own, {self._control}."
            advice = "Call action(), and turn its result into a setting as that control does."
            raise ValueError(f"{fault} {advice}")
        omega, ahead = self.settings["omega"], []
        if self.settings.get("preview"):
            if preview is None or preview_rate is None:
                raise ValueError("This policy has a gauge upstream. Pass preview and preview_rate.")
            ahead = [preview, preview_rate / omega]
        motion = velocity / omega, heave, acceleration / omega**2
        if self.settings.get("gauges") == []:
            if force is None:
                raise ValueError("This policy has no gauges, and sees the PTO's force. Pass force.")
            readings = np.hstack([*motion, force / (self._base * omega), ahead])
        elif elevation is None or elevation_rate is None:
            raise ValueError("This policy has four gauges. Pass elevation and elevation_rate.")
        else:
            readings = np.hstack([elevation, np.divide(elevation_rate, omega), *motion, ahead])
        readings = readings / self.settings["amplitude"]
        if self.settings.get("neighbours"):
            if np.shape(neighbours) != (2, 3):  # type: ignore[arg-type]
                raise ValueError("This policy sees other floats. Pass neighbours, as 2 rows of 3.")
            scales = np.r_[self.settings["amplitude"] * np.r_[1, omega], 1]
            readings = np.r_[readings, np.ravel(neighbours / scales)]
        action = self.action(self._with_history(readings))
        self._setting = self._following(np.atleast_1d(action))
        return _plain(self._setting)
