"""What an environment steps: the SPH tank, its fitted twin, or any model that acts like them."""

from typing import Any, Protocol, Self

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
    """A pytree whose methods are pure. Each kind takes and returns its own `PlantState`.

    It is the one home of the sea and of the PTOs' mechanics. A tank keeps those in `bodies.pto`,
    and any other plant has the fields `damping` and `stroke`.
    """

    @property
    def interval(self) -> float:
        """The time that one `step` covers (s)."""

    @property
    def wavemaker(self) -> Any:
        """A pytree of all that differs from one sea to another."""

    def replace(self, **changes: Any) -> Self: ...

    def step(self, state: Any, damping: Setting) -> PlantState:
        """One interval, in which each PTO goes linearly to this setting."""

    def smooth_derivatives(self, state: Any) -> PlantState:
        """The same state, less the part of its derivatives that is only chaos."""


class Model(Plant, Protocol):
    """A plant that can stand in for a case's tank."""

    def settled(self, tank: jaxsph.Tank, rest: jaxsph.State, time: float) -> tuple[Plant, Any, Any]:
        """Itself in the tank's sea, its state at `time`, and the elevations one interval before."""


def mechanics(plant: Any) -> Any:
    return plant.bodies.pto if isinstance(plant, jaxsph.Tank) else plant


def with_mechanics(plant: Any, **changes: Any) -> Any:
    changed = mechanics(plant).replace(**changes)
    is_tank = isinstance(plant, jaxsph.Tank)
    return plant.replace(bodies=plant.bodies.replace(pto=changed)) if is_tank else changed
