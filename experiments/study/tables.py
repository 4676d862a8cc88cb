"""The manual's tables, from the digests of whichever runs have finished."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from study.plan import PAPERS_GAIN, PLAN
from study.running import Digests

Seeds = list[dict[str, Any]]
_PLACE = re.compile(r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)", re.DOTALL)
_OF_ROUTES = ("regular", "released", "plain", "irregular", "irregular_3d", "")
_PAPERS_SHARES = (0.337, 0.089, 0.191)
_CONTROLS = {
    "damper": "The best damper",
    "spring_damper": "The best spring and damper",
    "latching": "Timed latching",
    "mpc": "MPC",
}


def _table(header: str, rows: Iterable[Iterable[Any]]) -> str:
    lines = [header.split("|"), ["---"] * (header.count("|") + 1), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def _percent(value: float | None) -> str:
    return "" if value is None else f"{100 * value:.1f}".replace("-", "\N{MINUS SIGN}")


def _span(fractions: list[float]) -> str:
    """In whole percent, and as one figure if its ends agree."""
    low, high = (f"{100 * end(fractions):.0f}" for end in (min, max))
    return low if low == high else f"{low} to {high}"


def mean_and_error(values: Iterable[float], errors: Iterable[float | None]) -> tuple[float, float]:
    """Over seeds. A few may agree by luck, so the error is at least what their own add up to."""
    gains, own = np.array(list(values)), np.array([error or 0.0 for error in errors])
    scatter = gains.std(ddof=1) if len(gains) > 1 else 0.0
    return gains.mean(), max(scatter, np.sqrt(np.mean(own**2))) / np.sqrt(len(gains))


def _gain(seeds: Seeds, key: str = "gain", index: int | None = None) -> str:
    if key not in seeds[0]:
        return ""
    columns = ([one[name] for one in seeds] for name in (key, f"{key}_error"))
    values, errors = ([x if index is None or x is None else x[index] for x in c] for c in columns)
    mean, error = mean_and_error(values, errors)
    return _percent(mean) + (f" ± {_percent(error)}" if error else "")


def _floats(seeds: Seeds) -> int:
    return len(seeds[0]["gain_by_float"])


def _gains(digests: Digests, table: str) -> str:
    """A column that would be empty, or the same in every row of a long table, is left out."""
    rows = [
        {
            "Floats": _floats(seeds),
            "Route" if table in _OF_ROUTES else "Case": PLAN[name].label,
            "Run": f"`{name}`",
            "Gain (%)": _gain(seeds),
            "Each seed (%)": ", ".join(_percent(one["gain"]) for one in seeds),
            "Over the best constants (%)": _gain(seeds, "gain_vs_tuned"),
            "From 10 s on (%)": _gain(seeds, "gain_from_start"),
            "The paper (%)": _percent(PLAN[name].papers_gain),
        }
        for name, seeds in digests.items()
        if PLAN[name].table == table
    ]
    shown = [title for title in (rows[0] if rows else ()) if any(row[title] for row in rows)]
    if len(rows) > 1 and len({row["Floats"] for row in rows}) == 1:
        shown.remove("Floats")
    return _table("|".join(shown), ([row[title] for title in shown] for row in rows)) * bool(rows)


def _headline_rows(digests: Digests) -> Iterator[list[Any]]:
    def cell(name: str, key: str) -> str:
        seeds = digests.get(name, [])
        return f"{_gain(seeds, key)} ({len(seeds)} seed{'s' * (len(seeds) > 1)})" if seeds else ""

    for floats, papers in PAPERS_GAIN.items():
        released = (cell(f"{x}_{floats}_released", "gain_from_start") for x in ("masac", "paper"))
        yield [floats, cell(f"masac_{floats}", "gain"), *released, _percent(papers)]


def _share_rows(seeds: Seeds) -> Iterator[list[Any]]:
    def beside(key: str, n: int, digits: int) -> str:
        ours, base = (np.mean([one[of][key][n] for one in seeds]) for of in ("ours", "baseline"))
        return f"{ours:.{digits}f} ({base:.{digits}f})"

    for n, papers in enumerate(_PAPERS_SHARES if seeds else ()):
        figures = beside("mean_power", n, 2), beside("peak_force", n, 0), beside("stroke", n, 3)
        yield [n + 1, _gain(seeds, "gain_by_float", n), _percent(papers), *figures]


def _ceiling_rows(digests: Digests) -> Iterator[list[Any]]:
    for name in ("masac_1", "masac_2", "masac_3", "masac_irregular_2d", "foreseeing_irregular_2d"):
        if seeds := digests.get(name):
            gain, ceiling = (np.mean([one[k] for one in seeds]) for k in ("gain", "ceiling_gain"))
            ends = [end for one in seeds for end in one["ceiling_range"]]
            misses = [max(one["twin_error"]) for one in seeds]
            yield [
                f"`{name}`",
                f"{100 * ceiling:.0f} ({_span(ends)})",
                f"{100 * gain / ceiling:.0f}",
                _span(misses),
            ]


def _effort_rows(digests: Digests) -> Iterator[list[Any]]:
    for name in ("masac_1", "gradient_1", "paper_1_released"):
        if seeds := digests.get(name):
            yield [
                PLAN[name].label,
                f"{seeds[0]['training_seconds']:.0f}",
                f"{np.mean([one['damping_change'] for one in seeds]):.0f}",
                _percent(np.mean([max(one["chatter"]) for one in seeds])),
            ]


def _control_rows(name: str, seeds: Seeds) -> Iterator[list[Any]]:
    def mean(values: Iterable[float]) -> float:
        return float(np.mean(list(values)))

    def in_theory(kind: str, gains: list[float]) -> list[str]:
        if not all(kind in one.get("linear", ()) for one in seeds):
            return ["", ""]
        theirs = mean(one["linear"][kind] for one in seeds)
        ours = mean(
            (1 + x) * one["baseline"]["mean_power"][0] for x, one in zip(gains, seeds, strict=True)
        )
        return [
            _percent(theirs / mean(one["linear"]["base"] for one in seeds) - 1),
            f"{theirs / ours:.2f}",
        ]

    yield [
        f"`{name}`, {len(seeds)} seed{'s' * (len(seeds) > 1)}",
        "**The policy**",
        _gain(seeds),
        "",
        "",
        "",
    ]
    for kind in seeds[0]["baselines"]:
        own = [one["baselines"][kind] for one in seeds]
        theory = in_theory(kind, [one["gain"] for one in own])
        yield ["", _CONTROLS[kind], _gain(own), _gain(own, "policy_gain"), *theory]
    best = [one["ceiling_gain"] for one in seeds]
    behind = (1 + mean(one["gain"] for one in seeds)) / (1 + mean(best)) - 1
    yield [
        "",
        "The twin's optimum",
        _percent(mean(best)),
        _percent(behind),
        *in_theory("optimum", best),
    ]


def _controls(digests: Digests) -> str:
    runs = {name: seeds for name, seeds in digests.items() if PLAN[name].table == "controls"}
    header = (
        "Run|Control|Gain (%)|The policy over it (%)|Gain in linear theory (%)|Its power over SPH's"
    )
    return _table(header, (row for run in runs.items() for row in _control_rows(*run))) * bool(runs)


def tables(digests: Digests) -> dict[str, str]:
    made = {entry.table or "others": _gains(digests, entry.table) for entry in PLAN.values()}
    return made | {
        "controls": _controls(digests),
        "headline": _table(
            "Floats|The default, in our tank (%)|The default, in the paper's tank (%)|"
            "The paper's recipe there (%)|The paper (%)",
            _headline_rows(digests),
        ),
        "shares": _table(
            "Float|Gain (%)|The paper (%)|Power (W/m)|Peak force (N/m)|Stroke (m)",
            _share_rows(digests.get("masac_3", [])),
        ),
        "ceilings": _table(
            "Run|The twin's ceiling (%)|Share of it gained (%)|The twin's error in heave (%)",
            _ceiling_rows(digests),
        ),
        "effort": _table(
            "Route|Time in SPH (s)|Mean change of damping a step (N s/m²)|Steps that chatter (%)",
            _effort_rows(digests),
        ),
    }


def filled(page: str, made: dict[str, str]) -> str:
    """The page with each `<!-- table: NAME -->` followed by that table, up to `<!-- end -->`."""
    absent = "These runs have not been made yet.\n"
    return _PLACE.sub(lambda place: f"{place[1]}\n{made[place[2]] or absent}\n{place[3]}", page)
