"""What a command found."""

import dataclasses
from collections.abc import Callable
from typing import Any

from jaxmarl_wec.agents.policy import Policy
from jaxmarl_wec.workflows.gains import MeasuredControl
from jaxmarl_wec.workflows.runner import ResumableRunner
from jaxmarl_wec.workflows.scenario import Scenario
from jaxmarl_wec.workflows.training.curves import Curve


@dataclasses.dataclass
class Results:
    trials: dict[str, MeasuredControl]
    main: str  # The trial that the summary's headline figures describe.
    extra: dict[str, Any]
    curves: dict[str, Curve] = dataclasses.field(default_factory=dict)
    policy: Policy | None = None
    redesigned: Scenario | None = None  # That of the main trial, if its device is another.


# What each command returns once its settings have passed every check.
Work = Callable[[ResumableRunner], Results]
