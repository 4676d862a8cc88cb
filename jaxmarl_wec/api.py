"""The commands, their results and the environments, from Python."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import jax
from jaxtyping import PRNGKeyArray

from jaxmarl_wec import registry
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.envs.wave_env import Signals, WaveEnv
from jaxmarl_wec.execution import execute
from jaxmarl_wec.learning.graph import Learnt
from jaxmarl_wec.model import case as model
from jaxmarl_wec.options import require
from jaxmarl_wec.plants.plant import Model
from jaxmarl_wec.plants.twin.model import Twin
from jaxmarl_wec.running import policy_files, run_folder
from jaxmarl_wec.settings.jobs import Job
from jaxmarl_wec.settings.keys.table import Keys, describes_case
from jaxmarl_wec.settings.objects.fields import chosen_in, with_keys
from jaxmarl_wec.settings.words import sources
from jaxmarl_wec.studies.study import Study
from jaxsph import SetupError

if TYPE_CHECKING:
    import xarray

OfSignals = Callable[[Signals], Any] | None
_Origin = tuple[tuple[str, ...], model.Case, Keys]  # The words, what they made, and their values.


class Case(model.Case):
    """A device, its seas and its basin, as frozen values. `replace` gives a changed copy.

    Attributes:
        seas: A `jaxsph.Sea` or a `Site`. In other runs of an ensemble, a random sea's components
            get other phases. By default it is the paper's regular wave.
        basin: A `Flume`, which is the default, `OpenWater` or `LinearWater`.
        scheme: By default the particles are sized for the waves and the hulls.
        observe: A JAX function from `Signals` to one row for each float, in place of the paper's.
        reward: Likewise, to one value for each float.
    """

    _origin: _Origin | None = dataclasses.field(default=None, repr=False, compare=False)

    @classmethod
    def from_keys(cls, *keys: str) -> Self:
        """The case that `jaxwec` makes of these keys, such as "floats.count=3".

        It remembers any others, such as "train.episodes=2", for studies that leave them unset.
        """
        job = Job("case", (), of_case=_words(keys))
        with job.working():
            values = {key: job.keys[key] for key in job.asked.given}
            return cls(**vars(job.case), _origin=(keys, job.case, values))

    def _completing(self, study: Any) -> Any:
        remembered = self._origin[2] if self._origin else {}
        return with_keys(study, {k: remembered[k] for k in remembered.keys() - chosen_in(study)})


def _words(given: Sequence[Any]) -> list[str]:
    if others := [one for one in given if not isinstance(one, str)]:
        wanted = 'a Case first, if any, and then keys such as "seed=1"'
        raise SetupError(f"Give {wanted}, not {others[0]!r:.60}.")
    return list(given)


def _job(
    command: str, given: Sequence[Any], study: Study[Any] | None = None, **functions: Any
) -> Job:
    if not (given and isinstance(case := given[0], model.Case)):
        return Job(command, _words(given), study=study, **functions)
    functions = {name: functions.get(name) or getattr(case, name) for name in ("observe", "reward")}
    keys, made, _ = getattr(case, "_origin", None) or ((), None, None)
    if made and all(getattr(case, k) is x for k, x in vars(made).items() if k not in functions):
        return Job(command, _words(given[1:]), None, study, keys, **functions)
    others = [x for x in sources.gather(keys).overrides if not describes_case(x.partition("=")[0])]
    return Job(command, _words(given[1:]), case, study, others, **functions)


@dataclasses.dataclass(frozen=True)
class Run:
    """A finished run folder."""

    folder: Path
    config: dict[str, Any] = dataclasses.field(repr=False)
    summary: dict[str, Any] = dataclasses.field(repr=False)

    def __eq__(self, other: object) -> bool:
        """It also equals the result that wrote it."""
        return all(getattr(other, name, None) == x for name, x in vars(self).items())

    @property
    def series(self) -> "xarray.Dataset":
        import xarray

        path = self.folder / "series.nc"
        return xarray.load_dataset(path, engine="h5netcdf", decode_timedelta=False)


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Opens a finished run. Nothing in the folder is executed."""
    path = Path(folder).expanduser().absolute()
    return Run(path, run_folder.read_config(path), run_folder.read_summary(path))


def load_policy(run: str | os.PathLike[str]) -> Policy:
    """The policy of a run folder, a policy file or a shipped name: call it on observations."""
    return policy_files.read_policy(policy_files.locate(os.fspath(run)))[0]


@contextlib.contextmanager
def _built(command: str, given: Sequence[Any], **more: Any) -> Iterator[tuple[Any, Task]]:
    """The study and its task, for the user's own program to run."""
    job, has_float64 = _job(command, given, **more), jax.enable_x64.value
    with job.working():
        refusal = 'float64 needs jax.config.update("jax_enable_x64", True) first.'
        require(has_float64 or job.case.precision == "float32", refusal, "Case.precision")
        task = job.study.task(job.case)
        job.warn_of_ignored(task.rig.seas.source.kind)
        yield job.study, task


def make_env(
    *overrides: Case | str,
    observe: OfSignals = None,
    reward: OfSignals = None,
    testing: bool = False,
    plant: Model | None = None,
) -> WaveEnv:
    """The environment of a `Case`, of keys such as "floats.count=3", or of a case and then keys.

    Each `reset` draws its start from a pool of seas, or of moments of the one sea.

    Args:
        observe: A JAX function from `Signals` to one row for each float, in place of the paper's.
        reward: Likewise, to one value for each float.
        testing: Whether to draw from a second pool, which shares no start with the first.
        plant: One from `fit_twin`. Without it, the tank runs until its waves have built up.
    """
    if plant is not None and not hasattr(plant, "settled"):
        raise SetupError(f"plant must come from fit_twin(case), and not be {plant!r:.60}.")
    with _built("make_env", overrides, observe=observe, reward=reward) as (study, task):
        return study.env(task, testing, plant)


def fit_twin(*overrides: Case | str) -> Twin:
    """A fast plant for `make_env`, fitted to a run of the case's tank. Keys may follow the case.

    It serves other dampings, and like seas of the same period. `fit.heave_error` is its RMS error.
    """
    with _built("make_env", overrides) as (study, task):
        return study.fitted_twin(task)


def make_train(
    *overrides: Case | str, observe: OfSignals = None, reward: OfSignals = None
) -> Callable[[PRNGKeyArray], Learnt]:
    """A whole training as a pure function of a key, for `jax.jit` and `jax.vmap`.

    It holds the runs in SPH, the twin's fits and all learning. The arguments are as for `make_env`.
    The case's `seed` draws the seas, and the key draws everything else. With `jax.random.key(seed)`
    it is the training of `jaxwec train`.
    """
    with _built("train", overrides, observe=observe, reward=reward) as (study, task):
        return study.as_graph(task)


def run(
    command: str | Study[Any],
    *overrides: Case | str,
    observe: OfSignals = None,
    reward: OfSignals = None,
) -> Any:
    """Runs `jaxwec COMMAND key=value ...`, and returns that command's `Result`.

    A `Case` may come before the keys. Nothing is then written, unless `out=` names a folder. The
    command may be a study, such as `Train(seed=1)`. `observe` and `reward` are as for `make_env`.
    """
    study = command if isinstance(command, Study) else None
    name, known = getattr(command, "name", command), registry.names("command")
    if name not in known:
        advice = f"The commands are {', '.join(known)}, and any that you pass to register."
        raise SetupError(f"There is no command {name!r}. {advice}")
    job = _job(str(name), overrides, study, observe=observe, reward=reward)
    result = execute(job, needs_folder=not (overrides and isinstance(overrides[0], model.Case)))
    assert result is not None, "on several hosts, use the jaxwec command"
    return result
