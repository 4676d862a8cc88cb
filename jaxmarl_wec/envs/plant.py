"""What an environment steps: the SPH tank, its fitted twin, or any model that acts like them."""

from typing import Any, Protocol

from jaxtyping import Float

import jaxsph

# A damping alone, or all that a PTO can be told.
Setting = Float[Any, "*steps floats"] | jaxsph.Command


class PlantState(Protocol):
    @property
    def reading(self) -> jaxsph.Reading:
        """What the instruments showed in the last interval."""

    @property
    def status(self) -> jaxsph.Status | None:
        """None for a plant that has no faults."""

    @property
    def motion(self) -> Any:
        """The bodies' `velocity` and `spin`, or None for a plant that only heaves."""


class Plant(Protocol):
    """A pytree whose methods are pure. Each kind takes and returns its own `PlantState`."""

    @property
    def interval(self) -> float:
        """The time that one `step` covers (s)."""

    def step(self, state: Any, damping: Setting) -> PlantState:
        """One interval, in which each PTO goes linearly to this setting."""

    def smooth_derivatives(self, state: Any) -> PlantState:
        """The same state, less the part of its derivatives that is only chaos."""
