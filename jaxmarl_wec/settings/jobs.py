"""A job: a command with its words, and the case and the study that they make."""

import contextlib
import copy
import functools
import logging
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax

from jaxmarl_wec.envs import user_functions
from jaxmarl_wec.envs.task import Task
from jaxmarl_wec.model.basins import OpenWater
from jaxmarl_wec.model.case import Case
from jaxmarl_wec.model.device import is_by_pto
from jaxmarl_wec.model.waves import Measured
from jaxmarl_wec.settings import ignored, policies, resolving, stored
from jaxmarl_wec.settings.keys.table import Keys, describes_case
from jaxmarl_wec.settings.keys.wording import in_keys, key_for
from jaxmarl_wec.settings.objects import hulls
from jaxmarl_wec.settings.objects.case import case_of, changed
from jaxmarl_wec.settings.objects.device import with_switches
from jaxmarl_wec.settings.objects.fields import chosen_in, keys_of
from jaxmarl_wec.settings.objects.study import habits, study_of
from jaxmarl_wec.settings.words import sources
from jaxmarl_wec.studies.decay import Decay
from jaxmarl_wec.studies.evaluate import Evaluate
from jaxmarl_wec.studies.study import Study, check_all
from jaxsph import TankError

_AUTO = "resolution=auto sizes the tank and the particles for you."


def _reworded(record: logging.LogRecord) -> bool:
    record.msg, record.args = in_keys(record.getMessage()), ()
    return True


@contextlib.contextmanager
def speaking_of_keys(asked: sources.Sources) -> Iterator[None]:
    """Errors and warnings name keys in the place of fields, and a fault in a file its line."""
    loggers = [logging.getLogger(name) for name in ("jaxsph", "jaxwec")]
    for logger in loggers:
        logger.addFilter(_reworded)
    try:
        yield
    except TankError as error:
        text, key = in_keys(str(error)), error.field and (key_for(error.field) or error.field)
        if error.kind == "size" and asked.given.get("resolution") != "auto":
            text += f" {_AUTO}"
        if key and (entry := asked.line_of(key)):
            text = f"{entry.place}{f' ({entry.key})' * (entry.key not in text)}: {text}"
        raise type(error)(text, field=key, kind=error.kind) from None
    finally:
        for logger in loggers:
            logger.removeFilter(_reworded)


class Plan(NamedTuple):
    """A job that has passed every check."""

    study: Study[Any]
    task: Task
    inputs: dict[str, str]  # Digests of all that its keys do not hold.


class Job:
    """Making one checks its keys. Use the rest within `working`.

    Args:
        own_case: One that was made in Python, which the words only change.
        study: One that was made in Python, likewise.
        of_case: The words that a given case was made of, which come before the others.
        functions: The case's `observe` and `reward`.
    """

    def __init__(
        self,
        command: str,
        words: Sequence[str],
        own_case: Case | None = None,
        study: Study[Any] | None = None,
        of_case: Sequence[str] | None = None,
        **functions: Any,
    ) -> None:
        self.command, self._own_case, self._study = command, own_case, study
        self._functions = {name: one for name, one in functions.items() if one is not None}
        self._typed = None if of_case is None else sources.gather(words).entries
        self.asked = resolving.sources_for(command, words, of_case or ())
        of_objects = keys_of(study) if study else {}
        for key in chosen_in(study) if study and self._typed is not None else ():
            if key not in (self._typed or ()):  # The study wins over what the case remembers.
                self.asked.entries.pop(key, None)
        of_objects |= {"floats.count": len(own_case.device.floats)} if own_case else {}
        if own_case and is_by_pto(own_case.device):
            of_objects["pto.acts_on"] = own_case.device.pto_names
        of_objects |= {"tank.width": 1.0} if own_case and own_case.dim == 3 else {}
        ways = of_case is not None, own_case is None, getattr(study, "policy", None) is not None
        with speaking_of_keys(self.asked):
            self.keys = resolving.keys_for(command, self.asked, of_objects, *ways)

    @property
    def wording(self) -> Callable[[Any], Any]:
        return copy.copy if self._own_case else in_keys

    @contextlib.contextmanager
    def working(self) -> Iterator[None]:
        speaking = contextlib.nullcontext() if self._own_case else speaking_of_keys(self.asked)
        with speaking, jax.enable_x64(self.case.precision == "float64"):
            yield

    def _changed(self, own: Case) -> Case:
        given = {key: self.keys[key] for key in self.asked.entries if describes_case(key)}
        return changed(own, given).replace(**self._functions)

    @functools.cached_property
    def case(self) -> Case:
        keys = self.keys
        if self._own_case:
            case = self._changed(self._own_case)
            case = case.replace(device=with_switches(case.device, keys))
            if not isinstance(basin := case.basin, OpenWater):
                return case
            # A run that is resumed keeps the extent of its water, as it does its floats' places.
            edges, false_bed = basin.edges or keys["tank.edges"], keys["tank.false_bed"]
            return case.replace(
                basin=basin.replace(edges=edges, false_bed=basin.false_bed and false_bed)
            )
        case = case_of(keys).replace(**self._functions)
        if keys["masac.preset"] is None:
            return case
        return case.replace(episodes=case.episodes.replace(intervals=habits(keys).intervals))

    @functools.cached_property
    def study(self) -> Study[Any]:
        study = study_of(self.command, self.keys, self._study)
        # Keys have already set the damping that a decay is to have.
        is_set = self._own_case is None or "pto.damping" in self.asked.entries
        return study.replace(damped=True) if isinstance(study, Decay) and is_set else study

    @property
    def own_inputs(self) -> dict[str, str]:
        """Of the objects that were made in Python."""
        held = {name: getattr(self._study, name, None) for name in ("policy", "power_matrix")}
        if self._own_case:  # Devices and repeats are no part of what a case is.
            case = self._changed(self._own_case)
            case = case.replace(basin=case.basin.replace(devices=1), convergence=False)
            held["case"] = case.replace(observe=None, reward=None)
        return {f"{name}_content": stored.fingerprint(x) for name, x in held.items() if x}

    def _inputs(self, task: Task) -> dict[str, str]:
        keys, source = self.keys, task.rig.seas.source
        files = {"meshes": hulls.mesh_files(keys), "site_file": [keys["site.file"]]}
        files["mooring_function"] = [keys["mooring.function"]] if task.rig.bodies else []
        files["coefficients"] = [getattr(task.rig.case.basin, "capytaine", None)]
        read = {name: [Path(x).read_bytes() for x in paths if x] for name, paths in files.items()}
        inputs = {f"{name}_content": stored.digest(b"".join(x)) for name, x in read.items() if x}
        for name, function in task.functions.items():
            inputs[name] = getattr(function, "__name__", "function")
            inputs[f"{name}_values"] = user_functions.fingerprint(function, task.signals_at_rest)
        if isinstance(source, Measured):
            content = source.record.along.tobytes() + source.record.values.tobytes()
            inputs["waves_file_content"] = stored.digest(content)
        return inputs | self.own_inputs

    def plan(self) -> Plan:
        study, task = self.study, self.study.task(self.case)
        inputs = self._inputs(task)
        if self.keys["run"]:
            path = policies.locate(self.keys)
            policy, tuning = policies.suited(path, self.keys, task, inputs.get("case_content"))
            tuned = {"tuning": tuning} if isinstance(study, Evaluate) else {}
            study = study.replace(policy=policy, **tuned)
            inputs["policy_content"] = stored.digest(path.read_bytes())
        check_all(study, task)
        return Plan(study, task, inputs)

    def derived(self, plan: Plan) -> Keys:
        rig = plan.task.rig
        if self._own_case:
            return {"tank.edges": rig.edges} if rig.edges else {}
        return stored.derived_keys(self.keys, plan.study, rig)

    def warn_of_ignored(self, kind: str | None) -> None:
        given, of_pto = self.asked.given, Keys()
        if self._typed is not None:  # A case's own words may be meant for other commands.
            given = {key: value for key, value in given.items() if key in self._typed}
        if self._own_case:  # Each of its keys has set a field, or was refused.
            for pto in self.case.device.ptos[:1]:
                of_pto = keys_of(pto) | {"pto.control": pto.control.name}
            given = {k: x for k, x in given.items() if k in of_pto or not describes_case(k)}
        ignored.warn(self.command, self.keys | of_pto, given, kind)
