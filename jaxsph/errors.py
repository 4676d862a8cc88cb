"""The errors that users are meant to read."""

import math


class TankError(Exception):
    """Base of every error whose message names a cause and its fix."""


class SetupError(TankError, ValueError):
    """The requested set-up is impossible, or cannot be resolved."""


class SimulationError(TankError, RuntimeError):
    """A run went wrong in a way that repeating it with more room cannot mend."""


def require(condition: object, message: str) -> None:
    if not condition:
        raise SetupError(message)


def require_positive(**values: float) -> None:
    for name, value in values.items():
        require(math.isfinite(value) and value > 0, f"{name} must be positive, not {value}.")


def require_not_negative(**values: float) -> None:
    for name, value in values.items():
        require(math.isfinite(value) and value >= 0, f"{name} must be 0 or more, not {value}.")
