"""What every command that compares controls needs of its scenario."""

from jaxmarl_wec.agents import parallel
from jaxmarl_wec.workflows.evaluation import ensemble
from jaxmarl_wec.workflows.scenario import PER_PERIOD, Scenario
from jaxmarl_wec.workflows.twin_fitting import twin_steps
from jaxsph import SetupError

_LEAST_TWIN_STEPS = 6 * PER_PERIOD


def check_controllable(scenario: Scenario) -> None:
    if not scenario.floats:
        raise SetupError("There is no float to control. Set floats.count to 1 or more.")
    if scenario.sea.height == 0 or not scenario.base_damping.all():
        raise SetupError(
            "With waves.height=0 or pto.damping=0 there is no power to compare. Make both positive."
        )
    if any(x.pto_motion == "heave" and "heave" not in x.motions(False) for x in scenario.placed):
        raise SetupError(
            "The PTO acts on heave, which is locked. Add heave to floats.free, or set pto.motion."
        )
    scenario.pto.check()
    if (at_once := ensemble(scenario).at_once) > 1:
        parallel.mesh_for(at_once, "evaluation.tanks")
    if twin_steps(scenario) < _LEAST_TWIN_STEPS:
        raise SetupError(
            f"twin.duration must be at least six periods, {6 * scenario.sea.period:.3g} s."
        )
    scenario.require_record(
        scenario.warmup
        + max(scenario.evaluation_steps, twin_steps(scenario), scenario.episode_steps),
        "twin.duration and evaluation.periods",
    )
