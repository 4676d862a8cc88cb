"""The errors that users are meant to read.

A message names an argument in backticks, as `Scheme.dp` or `kind=spectrum`. A program with other
names for those, such as a command line, can then show its own.
"""

import math


class TankError(Exception):
    """Base of every error whose message names a cause and its fix.

    Attributes:
        field: The argument that is at fault, such as "Scheme.cfl" or "density", if one is.
        kind: For a program to act on. "size" says that the tank or its particles do not suit what
            is in it, "steep" that the waves would break, and "derivative" that there is none.
    """

    def __init__(self, *args: object, field: str | None = None, kind: str | None = None) -> None:
        super().__init__(*args)
        self.field, self.kind = field, kind


class SetupError(TankError, ValueError):
    """The requested set-up is impossible, or cannot be resolved."""


class SimulationError(TankError, RuntimeError):
    """A run went wrong in a way that repeating it with more room cannot mend."""


def require(
    condition: object, message: str, field: str | None = None, kind: str | None = None
) -> None:
    if not condition:
        raise SetupError(message, field=field, kind=kind)


def require_positive(**values: float) -> None:
    for name, x in values.items():
        require(math.isfinite(x) and x > 0, f"{name} must be positive, not {x}.", name)


def require_not_negative(**values: float) -> None:
    for name, x in values.items():
        require(math.isfinite(x) and x >= 0, f"{name} must be 0 or more, not {x}.", name)
