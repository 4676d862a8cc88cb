"""`Tank`: all that stays fixed in a run, as a frozen pytree that can step a state."""

from jaxtyping import ArrayLike

from jaxsph.physics.bodies import Command
from jaxsph.solver import sensitivity, stepping
from jaxsph.solver.apparatus import Apparatus
from jaxsph.solver.state import State


class Tank(Apparatus):
    """All that stays fixed in a run. Arrays can be replaced, mapped over and differentiated."""

    def step(self, state: State, damping: ArrayLike | Command | None = None) -> State:
        """The same as `jaxsph.step`."""
        return stepping.step(self, state, damping)

    def smooth_derivatives(self, state: State) -> State:
        """The same as `jaxsph.smooth_derivatives`."""
        return sensitivity.smooth_derivatives(self, state)
