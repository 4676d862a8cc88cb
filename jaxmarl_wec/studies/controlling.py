"""What the studies that compare controls share."""

from typing import Any

from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.measuring.evaluation import Ensemble, Evaluation
from jaxmarl_wec.measuring.twin_fitting import Fitting
from jaxmarl_wec.model.case import Case
from jaxmarl_wec.options import require
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.plants.timing import PER_PERIOD
from jaxmarl_wec.running import parallel
from jaxmarl_wec.studies.study import Found, Study
from jaxsph import SetupError

_LEAST_TWIN_PERIODS = 6


class Controlling(Study[Found]):
    evaluation: Evaluation = Evaluation()
    twin: Fitting = Fitting()

    def ensemble(self, rig: Rig) -> Ensemble:
        return Ensemble(self.evaluation, rig)

    def task(self, case: Case) -> Task:
        return Task(Rig(case, self.seed), self.evaluation.baselines)

    def span(self, rig: Rig) -> int:
        return rig.timing.warmup + self.ensemble(rig).steps

    def in_force(self, rig: Rig) -> dict[str, Any]:
        ensemble = self.ensemble(rig)
        return {
            "Episodes.warmup": rig.timing.seconds(rig.timing.warmup),
            "Evaluation.periods": ensemble.periods,
            "Evaluation.error": round(100 * ensemble.error, 6),
            "Evaluation.budget": ensemble.most,
        }

    def check(self, task: Task) -> None:
        rig, ensemble, fitting = task.rig, self.ensemble(task.rig), self.twin.steps(task.rig)
        require(rig.floats, "There is no float to control. Add one to `Device.floats`.")
        fault = "With `Sea.height=0` or `Pto.damping=0` there is no power to compare."
        require(rig.sea.height != 0 and rig.base_damping.all(), f"{fault} Make both positive.")
        locked = (body for body in rig.placed if "heave" not in body.motions(False))
        if any(pto.on == "heave" for body in locked for pto in body.take_offs):
            advice = "Add heave to `Body.free`, or set `Pto.on`."
            raise SetupError(f"The PTO acts on heave, which is locked. {advice}")
        task.ptos.check()
        if ensemble.at_once > 1:
            parallel.mesh_for(ensemble.at_once, rig.tank.devices, "Evaluation.tanks")
        least = _LEAST_TWIN_PERIODS * rig.sea.period
        message = f"`Fitting.duration` must be at least six periods, {least:.3g} s."
        require(fitting >= _LEAST_TWIN_PERIODS * PER_PERIOD, message, "Fitting.duration")
        longest = rig.timing.warmup + max(ensemble.steps, fitting, rig.timing.episode)
        rig.timing.require_record(longest, "`Fitting.duration` and `Evaluation.periods`")
