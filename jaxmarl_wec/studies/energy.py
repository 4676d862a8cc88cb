"""A device's power matrix, and its energy in a year at a site."""

from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from annotated_types import Le

import jaxsph
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.learning import loop, training
from jaxmarl_wec.learning.learner import Plan
from jaxmarl_wec.learning.training import Training
from jaxmarl_wec.measuring import twin_fitting
from jaxmarl_wec.measuring.evaluation import Ensemble
from jaxmarl_wec.measuring.repeats import OF_TRIAL
from jaxmarl_wec.model.case import Case
from jaxmarl_wec.options import Count, option, require
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.running.runner import Runner
from jaxmarl_wec.sites import annual, beside_linear, linear_matrix, loads, matrix
from jaxmarl_wec.sites.beside_linear import BesideLinear
from jaxmarl_wec.sites.loads import YearsLoad
from jaxmarl_wec.sites.site import Site, SiteSeas
from jaxmarl_wec.studies.controlling import Controlling
from jaxmarl_wec.studies.evaluate import require_suited
from jaxmarl_wec.studies.results import Result, TankResult

if TYPE_CHECKING:
    import xarray

_CHECK_IN_3D = 12  # Periods. The twin runs in the very same waves, so their ratio settles soon.
_OF_YEAR = (
    *("annual_energy", "annual_gain_vs_tuned"),
    *(f"controllers.{name}.annual_energy" for name in ("baseline", "tuned", "policy")),
)


class EnergyResult(Result):
    """In kWh at full scale, with the last of the `controllers`."""

    annual_energy: float
    annual_energy_error: float | None
    controllers: dict[str, annual.Yield]
    site: annual.Resource
    seas_not_counted: list[annual.NotCounted]

    @property
    def matrices(self) -> "xarray.Dataset":
        """The site's and each controller's, as in `energy.nc`."""
        per = "/m" * self.units["power"].endswith("/m")
        said = {"valid": int(self.valid), "warnings": " ".join(x.message for x in self.warnings)}
        return annual.dataset(self.site, self.controllers, per).assign_attrs(said)


class TankEnergyResult(EnergyResult, TankResult):
    """In linear theory no twin fills the matrix, and no sea is run in SPH."""

    seas_in_sph: list[list[float]] | None = None  # The height and the energy period of each.
    twin_error: list[float] | None = None
    beside_linear: BesideLinear | None = None
    annual_fatigue: dict[str, dict[str, YearsLoad]] | None = None  # By controller, and by load.
    annual_gain_vs_tuned: float | None = None
    annual_gain_vs_tuned_error: float | None = None


def _site_of(case: Case) -> Site:
    if not isinstance(case.seas, Site):
        raise jaxsph.SetupError("A year's energy needs a Site for the case's seas.")
    return case.seas


class Energy(Controlling[EnergyResult]):
    """Finds the power matrix and [the energy of a year](energy.md) at a site.

    Attributes:
        power_matrix: One from `jaxsph.io.read_power_matrix`, which takes the tank's place.
        policy: One that takes the place of training.
        training: How to train, as in `Train(episodes=3)`.
    """

    name: ClassVar[str] = "energy"
    converging: ClassVar[tuple[str, ...]] = (*OF_TRIAL, *_OF_YEAR)

    power_matrix: jaxsph.io.SeaStates | None = None
    policy: Policy | None = None
    training: Training = Training()
    seas: Annotated[Count, Le(60)] = option(5, "seas")
    """How many SPH runs in to fit and correct the twin. Two more test that."""
    train: bool = option(True)
    """Whether to train a policy across the site's seas."""
    linear: bool = option(True)
    """Whether to set a 3-D device's year in SPH beside that in linear theory."""

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["twin"] = self.twin.replace(pretrains=bool(self.training.pretrain))

    def without_tank(self, case: Case) -> EnergyResult | None:
        site = _site_of(case)
        if self.power_matrix is None:
            return None
        bins, power = annual.from_given_matrix(site, self.power_matrix)
        controllers = {"given": annual.yield_of(bins, power)}
        outside = {"outside the power matrix": np.isnan(power) & ~bins.past_cut_out}
        year = annual.year_of(bins, controllers, outside)
        series = annual.dataset(year["site"], controllers, "")
        return EnergyResult(command=self.name, units={"power": "kW"}, series=series, **year)

    def repeated(self, found: EnergyResult) -> Self:
        """With the same policy."""
        return self.replace(policy=self.policy or getattr(found, "policy", None), linear=False)

    @property
    def _trains(self) -> bool:
        return self.train and self.policy is None

    def ensemble(self, rig: Rig) -> Ensemble:
        is_costly = rig.tank.dim == 3 and not rig.is_linear
        periods = self.evaluation.periods or (_CHECK_IN_3D if is_costly else None)
        return Ensemble(self.evaluation.replace(periods=periods), rig)

    def _plan(self, rig: Rig) -> Plan:
        return training.plan_for(self.training, self.twin, rig)

    def _seas(self, rig: Rig) -> tuple[SiteSeas, list[int], list[int]]:
        """The site, the cells that SPH runs in, and those of them that the twin is fitted in."""
        site, count = rig.seas.source, self.seas + matrix.HELD_OUT
        assert isinstance(site, SiteSeas)
        # A site of very few seas has other records of the same ones.
        cells = np.resize(site.representatives(count), count).tolist()
        return site, cells, list(dict.fromkeys(cells[: -matrix.HELD_OUT]))

    def task(self, case: Case) -> Task:
        return super().task(training.suited(self.training, case))

    def check(self, task: Task) -> None:
        super().check(task)
        message = f"`Energy.seas` must be {matrix.LEAST_SEAS} or more."
        require(self.seas >= matrix.LEAST_SEAS, message, "Energy.seas")
        if self.policy is not None:
            require_suited(self.policy, task)
        if self._trains:
            training.check(self.training, self._plan(task.rig), task)

    def in_force(self, rig: Rig) -> dict[str, Any]:
        no_ensemble = dict.fromkeys(("Evaluation.error", "Evaluation.budget"))
        of_training = training.in_force(self._plan(rig), rig)
        return super().in_force(rig) | no_ensemble | of_training

    def intervals(self, task: Task) -> float:
        rig, warmup, fitting = task.rig, task.rig.timing.warmup, self.twin.steps(task.rig)
        (site, cells, fitted), controls = self._seas(rig), 2 + bool(self.train or self.policy)
        twin = warmup + fitting + len(fitted) * (warmup + fitting // 3)
        learning = self._trains * training.work_of(self._plan(rig), rig)
        checking = len(cells) * (warmup + controls * self.ensemble(rig).steps)
        if rig.is_linear:
            filling = linear_matrix.work_of(task, site, controls > 2).sum()
            return (
                warmup
                + self._trains * twin
                + learning
                + filling
                + controls * self.ensemble(rig).steps
                + checking
            )
        return twin + learning + len(site.made) * matrix.CELL_WORK + checking

    def work(self, runner: Runner) -> EnergyResult:
        rig, first, policy, learnt = runner.rig, runner.first_start(), self.policy, {}
        (site, cells, fitting), steps = self._seas(rig), self.ensemble(rig).steps
        if self._trains or not rig.is_linear:
            fitted = twin_fitting.fitted_twin(runner, first, self.twin.steps(rig))
            fitted = matrix.fitted_across(runner, site, fitted, fitting, self.twin.steps(rig) // 3)
        if self._trains:
            learner, plan = self.training.learner, self._plan(rig)
            policy, curves, _, fitted = loop.train(runner, learner, plan, first, fitted)
            learnt = {"policy": policy, "curves": curves}
        if rig.is_linear:
            every = linear_matrix.fill(runner, site, policy)
            trials = linear_matrix.trials(runner, site, first, every, policy, steps)
            found = linear_matrix.year(site, every, list(trials))
            tuned = [every.damping[linear_matrix.cells_of(site) == cell][0] for cell in cells]
            loaded = matrix.in_seas(runner, site, cells, tuned, policy, steps, "loads_")
        else:
            filled = matrix.fill(runner, site, fitted, policy, super().ensemble(rig).steps)
            trials, ratios = matrix.measured(runner, site, fitted, filled, policy, cells, steps)
            found = matrix.corrected(site, rig.tank.dim, filled, list(trials), cells, ratios)
            loaded, found["twin_error"] = trials, fitted.heave_error.tolist()
            if self.linear and (theory := beside_linear.power_matrix(rig, site)) is not None:
                in_sph = found["controllers"]["baseline"].power_matrix
                found["beside_linear"] = beside_linear.compared(site.bins, in_sph, theory)
        counted = np.isfinite(found["controllers"]["baseline"].power_matrix)
        found["annual_fatigue"] = {
            name: loads.in_a_year(rig, site, cells, counted, x) for name, x in loaded.items()
        }
        return TankEnergyResult.of(runner, trials, list(trials)[-1], **found, **learnt)
