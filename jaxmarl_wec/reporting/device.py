"""A device's hydrostatics and the findings of its tank tests, in words."""

import logging
from typing import Any

import numpy as np

import jaxsph
from jaxmarl_wec.model.device import swings
from jaxmarl_wec.plants.rig import Rig
from jaxmarl_wec.studies.decay import FIGURES
from jaxmarl_wec.studies.response import SHARES

_NEUTRAL = 0.005  # Of the hull's height: a metacentric height that is zero but for round-off.


def _sentence(statics: jaxsph.Hydrostatics, dim: int) -> str:
    mass, area, stiffness = ("kg/m", "m²/m", "N/m²") if dim == 2 else ("kg", "m²", "N/m")
    levers = statics.metacentric_height
    heights = (f"{round(height, 4) + 0:.3g} m in {name}" for name, height in levers.items())
    return (
        f"mass {statics.mass:.4g} {mass}, draft {statics.draft:.3g} m, waterplane "
        f"{statics.waterplane:.3g} {area}, heave stiffness {statics.stiffness['heave']:.4g} "
        f"{stiffness}, metacentric height {' and '.join(heights) or 'none'}"
    )


def at_rest(rig: Rig) -> list[str]:
    """Floats that are alike share a line."""
    numbers: dict[str, list[str]] = {}
    for number, statics in enumerate(rig.hydrostatics, start=1):
        numbers.setdefault(_sentence(statics, rig.tank.dim), []).append(str(number))
    return [f"Float {', '.join(alike)} at rest: {text}." for text, alike in numbers.items()]


def warn_of_capsizing(rig: Rig) -> None:
    for n, (body, statics) in enumerate(zip(rig.placed, rig.hydrostatics, strict=True), start=1):
        least = -_NEUTRAL * body.shape.bounds.size[-1]
        unstable = [name for name, height in statics.metacentric_height.items() if height < least]
        unstable = [name for name in unstable if statics.stiffness[name] < 0 and not body.joint]
        if swings(body) and statics.stiffness["joint"] + body.spring_in("joint") < 0:
            unstable = ["its hinge's turn"]
        if unstable and (body.joint or body.motions(False)):
            is_held = not body.joint and not set(unstable) & set(body.motions(False))
            how = " and ".join(unstable) + ", if that were not locked" * is_held
            advice = "Lower `Float.centre_of_mass`, or widen the hull."
            logging.getLogger("jaxwec").warning("Float %d would capsize in %s. %s", n, how, advice)


def findings(summary: dict[str, Any]) -> list[str]:
    lines, per_metre = [], " per metre" * (summary["units"]["power"] == "W/m")
    for one in summary.get("decay", ()):
        residual = summary["fit_residual"][one["float"] - 1]
        period, ratio, linear, quadratic = (summary[name][one["float"] - 1] for name in FIGURES)
        force, travel = ("N m", "rad") if one["unit"] == "rad" else ("N", "m")
        if period is not None:
            lines.append(
                f"Float {one['float']} in {one['motion']}: natural period {period:.3g} s, damping "
                f"ratio {ratio:.3g}. Fitted drag{per_metre}, radiation included: "
                f"{linear:.3g} {force} s/{travel}"
                + ("." if quadratic is None else f" and {quadratic:.3g} {force} s²/{travel}².")
                + f" The fit misses the swing by {100 * residual:.0f} % of the release."
            )
    response = summary.get("response", {"period": ()})
    for n, period in enumerate(response["period"]):
        amplitudes = ", ".join(f"{x:.3g}" for x in response["amplitude"][n]) or "none"
        shares = ", ".join(f"{100 * response[x][n]:.0f} % {x}" for x in SHARES if x in response)
        lines.append(
            f"At {period:.3g} s: response {amplitudes} {summary['units']['travel']}/m, power "
            f"{np.sum(response['power'][n]):.4g} {summary['units']['power']}"
            + (f"; {shares}." if shares else ".")
            + " It had not settled." * (not response["settled"][n])
        )
        if "linear_theory" in summary:
            names = "amplitude", "capture_width"
            swing, power = (_differences(response[f"{x}_over_linear"][n]) for x in names)
            lines[-1] += f" From linear theory it differs by {swing} in response, {power} in power."
    return lines + summary.get("linear_theory", {}).get("doubts", [])


def _differences(ratios: Any) -> str:
    return ", ".join("none" if x is None else f"{100 * (x - 1):+.1f} %" for x in np.ravel(ratios))
