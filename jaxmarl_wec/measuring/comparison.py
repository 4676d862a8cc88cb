"""A control against the base damping, the tuned baselines and the twin's ceiling."""

from typing import Any

import numpy as np

import jaxsph
from jaxmarl_wec.control.controls import Controls, worth_on_twin
from jaxmarl_wec.control.policy import Policy
from jaxmarl_wec.measuring import baselines, gains, twin_fitting
from jaxmarl_wec.measuring.baselines import Tuned
from jaxmarl_wec.measuring.evaluation import Ensemble
from jaxmarl_wec.measuring.findings import Findings
from jaxmarl_wec.measuring.gains import MeasuredControl, Trials
from jaxmarl_wec.plants.twin.fitted import FittedTwin
from jaxmarl_wec.running.policy_files import Tuning
from jaxmarl_wec.running.runner import InitialCondition, Runner


class Gain(Findings):
    """Over the constant damping. Gains are fractions, and their errors are standard ones."""

    gain: float
    gain_error: float | None
    gain_by_sea: list[float]
    evaluation_runs: int


class Baseline(Tuned):
    """A classical controller's settings, its own gain, and the policy's gain over it."""

    gain: float
    gain_error: float | None
    policy_gain: float
    policy_gain_error: float | None
    gain_on_twin: float | None = None


class Judgement(Gain):
    """Of a policy. The manual's page on learning explains the twin's yardsticks."""

    gain_vs_tuned: float
    gain_vs_tuned_error: float | None
    baselines: dict[str, Baseline]
    tuned_damping: list[float]
    ceiling_gain: float
    ceiling_range: list[float] | None
    share_of_gain: float | None
    share_of_ceiling: float
    twin_error: list[float]
    gain_on_twin: float | None = None
    gain_from_start: float | None = None
    gain_from_start_error: float | None = None


def gain_of(trial: MeasuredControl, baseline: MeasuredControl) -> Gain:
    ours, theirs = (one.delivered.sum(axis=(1, 2)) for one in (trial, baseline))
    (gain, error), by_sea = gains.gain(trial, baseline), (ours / theirs - 1).tolist()
    return Gain(gain=gain, gain_error=error, gain_by_sea=by_sea, evaluation_runs=len(ours))


def best_fixed(trials: Trials, can_push: bool) -> MeasuredControl:
    """Whichever fixed gains SPH finds best are the ones to beat, be they the base damping."""
    names = ["baseline", "tuned", *["spring_damper"] * can_push]
    return max((trials[name] for name in names), key=lambda one: one.power.sum())


def _promised(
    runner: Runner, steps: int, twin: FittedTwin, starts: list[InitialCondition], controls: Controls
) -> dict[str, float]:
    """Each control's gain on the twin, in the seas of its trial."""
    seas = starts if runner.rig.seas.are_random else starts[:1]
    envs = [runner.task.on_twin(twin, x.seed, x.time).replace(barrier=None) for x in seas]
    powers = {
        name: sum(worth_on_twin(env, control, steps, runner.rig.timing.transient) for env in envs)
        for name, control in controls.items()
    }
    return {name: power / powers["baseline"] - 1 for name, power in powers.items()}


def _from_start(runner: Runner, ensemble: Ensemble, controls: Controls) -> dict[str, Any]:
    if (early := ensemble.from_start) is None:
        return {}
    runner.progress.expect(early.work(2))
    own = None if runner.rig.seas.are_random else runner.first_start(early=True)
    trials = early.measure(runner, own, {x: controls[x] for x in ("baseline", "policy")})[0]
    gain, error = gains.gain(trials["policy"], trials["baseline"])
    return {"gain_from_start": gain, "gain_from_start_error": error}


def judge_policy(
    runner: Runner,
    ensemble: Ensemble,
    policy: Policy,
    own: InitialCondition | None,
    known: Tuning | FittedTwin,
    refined: FittedTwin | None = None,
) -> tuple[Judgement, Trials, list[InitialCondition]]:
    """`refined` is the twin with all that training taught it."""
    ptos, promised = runner.task.ptos, dict[str, float]()
    if isinstance(known, Tuning):
        others = {"damper": baselines.constant(jaxsph.Command(np.array(known.damping)))}
    else:
        assert own is not None
        # The first fit saw a damper's whole range. The others need what the policy has shown.
        model = refined if refined and ptos.baselines[1:] else known
        others = baselines.tuned(runner.task, ensemble.steps, model, own)
    names = {kind: "tuned" if kind == "damper" else kind for kind in others}  # Of their trials.
    controls: Controls = {"baseline": runner.rig.base_damping[None]}
    controls |= {names[kind]: one.control for kind, one in others.items()} | {"policy": policy}
    trials, starts = ensemble.measure(runner, own, controls)
    if not isinstance(known, Tuning):
        latest, better = refined or known, None
        if twin_fitting.affords_tries(runner.rig, starts):
            better = baselines.better_constants(runner, model, latest, starts[0], trials)
        if better is not None:
            others["damper"] = baselines.constant(jaxsph.Command(better))
            controls["tuned"] = others["damper"].control
            runner.progress.expect(len(starts) * ensemble.steps)
            trials["tuned"] = ensemble.trial(runner, "retuned_baseline", starts, controls["tuned"])
        damping = others["damper"].settings.damping or []
        ceiling, span = twin_fitting.ceiling(runner, latest, starts, trials)
        if len(others) > 1:
            promised = _promised(runner, ensemble.steps, latest, starts, controls)
        known = Tuning(damping, ceiling, known.heave_error.tolist(), span)

    def beside(kind: str) -> Baseline:
        trial = trials[names[kind]]
        gain, error = gains.gain(trial, trials["baseline"])
        ours, our_error = gains.gain(trials["policy"], trial)
        return Baseline(
            **vars(others[kind].settings),
            gain=gain,
            gain_error=error,
            policy_gain=ours,
            policy_gain_error=our_error,
            gain_on_twin=promised.get(names[kind]),
        )

    found = gain_of(trials["policy"], trials["baseline"])
    over_tuned, error = gains.gain(trials["policy"], best_fixed(trials, ptos.can_push))
    judgement = Judgement(
        **vars(found),
        gain_vs_tuned=over_tuned,
        gain_vs_tuned_error=error,
        baselines={kind: beside(kind) for kind in others},
        tuned_damping=known.damping,
        ceiling_gain=known.ceiling_gain,
        ceiling_range=known.ceiling_range,
        share_of_gain=found.gain / known.ceiling_gain if known.ceiling_gain > 0 else None,
        share_of_ceiling=(1 + found.gain) / (1 + known.ceiling_gain),
        twin_error=known.twin_error,
        gain_on_twin=promised.get("policy"),
        **_from_start(runner, ensemble, controls),
    )
    return judgement, trials, starts
