"""A run's findings in words, for the terminal and the report."""

import json
from typing import Any

import numpy as np

from jaxmarl_wec.measuring.figures import ENERGY_TERMS
from jaxmarl_wec.reporting import resolution
from jaxmarl_wec.reporting.device import findings
from jaxmarl_wec.studies.results import Result

CONTROLLERS = {
    "given": "the given power matrix",
    "baseline": "the constant damper",
    "tuned": "a damper retuned for each sea",
    "policy": "the policy",
}
_PLANTS = {"sph": "SPH", "linear": "linear theory"}
_LINEAR = (
    "These figures are from linear theory, which has no drag and no steep waves, and so tends to "
    "promise too much. Confirm them in SPH."
)
_BASELINES = {
    "damper": "the best damper",
    "spring_damper": "the best spring and damper",
    "latching": "timed latching",
    "mpc": "model-predictive control",
}


def _listed(values: Any) -> str:
    return ", ".join("none" if x is None else f"{x:.4g}" for x in np.ravel(values))


def _peak(summary: dict[str, Any], key: str, unit: str) -> str:
    return f"{_listed(summary[key])} {unit}, at {_listed(summary[f'{key}_time'])} s"


def _of_loads(summary: dict[str, Any]) -> list[str]:
    unit, peaks = summary["units"], []
    if summary["peak_force"]:
        peaks.append(f"Peak force: {_peak(summary, 'peak_force', unit['force'])}.")
        furthest = f"furthest out at {_listed(summary['stroke_time'])} s"
        peaks.append(f"Stroke: {_listed(summary['stroke'])} {unit['travel']}, {furthest}.")
    if any(shares := summary["time_on_stops"]):
        share, first = _listed(100 * np.round(shares, 3)), _listed(summary["first_on_stops_time"])
        peaks.append(f"Time on the stops: {share} %, first at {first} s.")
    if "gain" in summary:
        peaks.append(f"Peak over mean power: {_listed(summary['peak_to_mean_power'])}.")
    per = "/m" * (unit["power"] == "W/m")
    for key, words, own in (
        ("peak_stop_force", "force of the stops", unit["force"]),
        ("peak_tension", "tension in the lines", f"N{per}"),
        ("peak_joint_force", "force in each float's joint", f"N{per}"),
        ("peak_joint_moment", "moment in each float's joint", f"N m{per}"),
    ):
        peaks += [f"Peak {words}: {_peak(summary, key, own)}."] if key in summary else []
    if "peak_pressure" in summary:
        peaks.append(f"Peak pressure at the sensors: {_peak(summary, 'peak_pressure', 'Pa')}.")
    return [" ".join(["Over the whole run:", *peaks])] if peaks else []


def _gain(figures: dict[str, Any], key: str) -> str:
    error = figures[f"{key}_error"]
    spread = "" if error is None else f" (standard error {100 * error:.1f} points)"
    return f"{100 * figures[key]:+.1f} %{spread}"


def _against_baselines(summary: dict[str, Any]) -> list[str]:
    span, share = summary["ceiling_range"], summary["share_of_gain"]
    lines = [
        f"Gain over the best constants: {_gain(summary, 'gain_vs_tuned')}.",
        f"With the waves known ahead, the twin finds {100 * summary['ceiling_gain']:+.0f} %"
        + (f" ({100 * span[0]:+.0f} to {100 * span[1]:+.0f})" if span else "")
        + " possible"
        + ("" if share is None else f", so the policy has {100 * share:.0f} % of the possible gain")
        + f". The twin misses heave by {100 * max(summary['twin_error']):.0f} % RMS.",
    ]
    for kind, one in summary["baselines"].items() if "gain_on_twin" in summary else ():
        promise = one["gain_on_twin"]
        lines.append(
            f"Against {_BASELINES[kind]}, the policy has {_gain(one, 'policy_gain')}. That "
            f"baseline gains {100 * one['gain']:+.1f} % in {_PLANTS[summary['plant']]}"
            + ("." if promise is None else f", and {100 * promise:+.1f} % on the twin.")
        )
    return lines


def _of_control(summary: dict[str, Any]) -> list[str]:
    unit, runs = summary["units"], summary["evaluation_runs"]
    base = f"the constant damping {_listed(summary['damping'])} {unit['damping']}"
    count = f"{runs} run{'s' * (runs > 1)}"
    lines = [f"Gain: {_gain(summary, 'gain')} over {base}, from {count} of each."]
    if "gain_from_start" in summary:
        lines.append(f"Gain from the early start on: {_gain(summary, 'gain_from_start')}.")
    if changes := {k: x for k, x in summary.get("fatigue", {}).items() if "over_baseline" in x}:
        worst = max(changes, key=lambda name: changes[name]["over_baseline"])
        change = _gain(changes[worst], "over_baseline")
        lines.append(f"Of the damage-equivalent loads, {worst} fares worst, with {change}.")
    lines += _against_baselines(summary) if "gain_vs_tuned" in summary else []
    if summary.get("control", "damping") == "damping":
        change = f"{_listed(summary['damping_change'])} {unit['damping']} a step on average"
        chatter = f"{100 * max(summary['chatter']):.1f} % of the steps"
        lines.append(f"The damping changes by {change}, and chatters in {chatter}.")
    return lines


def _of_optimum(summary: dict[str, Any]) -> list[str]:
    unit = summary["units"]
    units = unit | {"stiffness": f"{unit['force']} per {unit['travel']}"}
    tuned = [name for name in ("damping", "stiffness", "force") if f"best_{name}" in summary]
    lines = [f"Best {name}: {_listed(summary[f'best_{name}'])} {units[name]}." for name in tuned]
    if design := summary.get("best_design"):
        words = (f"'{key}={json.dumps(x, separators=(',', ':'))}'" for key, x in design.items())
        lines.append(f"Best design: {' '.join(words)}")
    return lines


def _of_a_year(summary: dict[str, Any]) -> list[str]:
    lines, per = [], "/m" * summary["units"]["power"].endswith("/m")
    for name, one in reversed(summary["controllers"].items()):
        error = f" ± {one['annual_energy_error']:,.0f}" if "annual_energy_error" in one else ""
        error = error.removesuffix(" ± 0")  # A linear device has no scatter.
        lines.append(
            f"Annual energy with {CONTROLLERS[name]}: {one['annual_energy']:,.0f}{error} kWh{per} "
            f"at full scale. Mean power: {one['mean_power']:.4g} kW{per}. Capture width: "
            f"{one['mean_capture_width']:.3g} m{per}."
        )
    if "annual_gain_vs_tuned" in summary:
        gain = _gain(summary, "annual_gain_vs_tuned")
        lines.append(f"Over the retuned damper, the policy gains {gain}.")
    if "seas_in_sph" in summary:
        main = list(summary["controllers"].values())[-1]
        misses = " and ".join(f"{100 * x:+.1f} %" for x in main["misses_in_seas_held_out"])
        done = f"SPH corrected the twin in {len(summary['seas_in_sph'])} seas."
        test = f"In those that were first held out, it differed from the prediction by {misses}."
        lines.append(f"{done} {test}")
    if linear := summary.get("beside_linear"):
        bands = (
            f"{100 * (x['in_sph'] / x['in_linear_theory'] - 1):+.0f} % at an Hs of "
            f"{x['lowest']:g} to {x['highest']:g} m"
            for x in linear["bands"]
        )
        lines.append(
            f"In the same seas, linear theory gives the constant damper "
            f"{linear['annual_energy']:,.0f} kWh. SPH differs from it by {', '.join(bands)}."
        )
    for name, loads in summary.get("annual_fatigue", {}).items():
        each = (
            f"{load} {x['equivalent_load']:.3g} ± {x['equivalent_load_error']:.2g} {x['unit']}"
            for load, x in loads.items()
        )
        lines.append(
            f"The year's damage-equivalent loads with {CONTROLLERS[name]}: {', '.join(each)}."
        )
    lines.append(f"The waves bring {summary['site']['mean_flux']:.3g} kW/m on average.")
    return lines + [
        f"Not counted, as {one['reason']}: {len(one['seas'])} seas, with "
        f"{100 * one['share_of_time']:.3g} % of the time and "
        f"{100 * one['share_of_wave_energy']:.3g} % of the waves' energy."
        for one in summary["seas_not_counted"]
    ]


def warnings(result: Result) -> list[str]:
    verdict = ["This run is not valid. Do not rely on its figures."] * (not result.valid)
    return verdict + [one["message"] for one in result.summary["warnings"]]


def headlines(result: Result) -> list[str]:
    summary = result.summary
    lines = [*result.findings(), *_of_summary(summary), *resolution.sentences(summary)]
    lines = [_LINEAR] * (summary.get("plant") == "linear") + lines
    return result.wording(lines) if result.wording else lines


def _of_summary(summary: dict[str, Any]) -> list[str]:
    if "annual_energy" in summary:
        return _of_a_year(summary)
    unit, lines = summary["units"], findings(summary)
    if summary.keys() & {"decay", "response", "own_coefficients"} or "mean_power" not in summary:
        return lines
    lines += _of_control(summary) if "gain" in summary else []
    lines += _of_optimum(summary)
    heave, height = "half the mean height", "the mean"
    if summary["sea"]["kind"] != "regular":
        heave, height = "significant, which is two standard deviations", "Hm0"
    bodies, last = summary["pto_bodies"], f" in the last {summary['measured_seconds']:.3g} s"
    is_plain = bodies == list(range(1, 1 + len(summary["hydrostatics"])))
    whose = "" if is_plain else f" of {', '.join(summary['pto_names'])}"
    for scale, figures in ((last, summary), (" at full scale", summary.get("full_scale"))):
        if figures and figures["mean_power"]:
            lines.append(
                f"Mean power{whose}{scale}: {_listed(figures['mean_power'])} {unit['power']}. "
                f"{'Heave' if unit['travel'] == 'm' else 'PTO'} "
                f"amplitude: {_listed(figures['heave_amplitude'])} {unit['travel']} ({heave})."
            )
        if figures and figures["wave_height"]:
            heights = _listed(figures["wave_height"])
            lines.append(f"Wave height at the gauges{scale}: {heights} m ({height}).")
    if "reached_crest" in summary:
        crest = f"{summary['reached_crest']:.3g} m, at {summary['reached_crest_time']:.3g} s"
        lines.append(f"In the empty tank, the crest at {summary['reached_at']:g} m was {crest}.")
    if "reached_height" in summary:
        estimate = "estimated from the tank's validated loss; `Waves.calibrate=true` makes it up"
        how = "measured in the empty tank" if "calibration" in summary else estimate
        heights = f"{summary['reached_height']:.3g} m of the {summary['target_height']:.3g} m"
        lines.append(f"Wave height at {summary['reached_at']:g} m: {heights} asked for ({how}).")
    lines += _of_loads(summary)
    if budget := summary.get("energy_budget"):
        terms = "; ".join(f"{words} {budget[term]:.4g}" for term, words in ENERGY_TERMS.items())
        lines.append(f"Energy in {summary['measured_seconds']:.3g} s ({unit['energy']}): {terms}.")
    if summary.get("settled") is False:
        fault = "The run ended before the motions had settled, so its means are not steady."
        lines.append(fault + " Raise `Simulate.duration`." * summary["valid"])
    return lines
