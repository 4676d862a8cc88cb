"""What a power take-off is told to do."""

from typing import Any, NamedTuple


class Command(NamedTuple):
    """A PTO that can also push. It exerts `force - stiffness * travel - damping * speed`.

    Each field has one value for each PTO, and None stands for zero. The force limit holds for the
    whole sum, and all of its work counts as power. The spring of a `Body` is apart from this, and
    costs nothing.
    """

    damping: Any
    stiffness: Any = None
    force: Any = None

    @classmethod
    def of(cls, setting: Any) -> "Command":
        """A command as it is, or one for a plain damping."""
        return setting if isinstance(setting, cls) else cls(setting)

    @property
    def is_active(self) -> bool:
        return self.stiffness is not None or self.force is not None

    def filled(self) -> "Command":
        return Command(*(0 * self.damping if value is None else value for value in self))
