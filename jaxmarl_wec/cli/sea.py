"""`jaxwec sea FILE`: says how a file is read, with no tank."""

import os
from collections.abc import Sequence
from pathlib import Path

from jaxmarl_wec.model.seas import Seas
from jaxmarl_wec.model.waves import Measured
from jaxmarl_wec.options import require
from jaxmarl_wec.running import run_folder
from jaxmarl_wec.settings import ignored
from jaxmarl_wec.settings.jobs import speaking_of_keys
from jaxmarl_wec.settings.keys import checks
from jaxmarl_wec.settings.keys.table import Keys
from jaxmarl_wec.settings.keys.wording import in_keys
from jaxmarl_wec.settings.objects.case import basin_of, waves_of
from jaxmarl_wec.settings.words import sources
from jaxmarl_wec.settings.words.overrides import compose


def settings(words: Sequence[str]) -> tuple[Keys, sources.Sources]:
    files = [word for word in words if "=" not in word or os.path.exists(word)]
    require(len(files) < 2, f"jaxwec sea takes one file, not {len(files)}. Quote any with spaces.")
    asked = sources.gather([f"waves.file='{word}'" if word in files else word for word in words])
    with speaking_of_keys(asked):
        keys = checks.resolve(compose(asked.overrides))
    require(keys["waves.file"] is not None, "Name the file, as in: jaxwec sea buoy.txt")
    return keys, asked


def show(words: Sequence[str]) -> None:
    from jaxmarl_wec.reporting import sea_file

    keys, asked = settings(words)
    with speaking_of_keys(asked):
        waves = waves_of(keys | {"site.file": None})
        seas = Seas(waves, basin_of(keys), keys["sph.dp"] or 0, keys["seed"])
        assert isinstance(seas.source, Measured)
        record, lines = seas.source.record, seas.source.reading
        if not record.is_absurd and (reason := seas.why_not(seas.draw(seas.seed))):
            lines = [*lines, f"{reason} {seas.advice_on_scale()}"]
    print(*in_keys(lines), sep="\n")
    ignored.warn("sea", keys, asked.given, record.kind)
    folder = run_folder.new_folder("sea") if keys["out"] is None else Path(keys["out"]).expanduser()
    sea_file.require_room(folder)
    folder.mkdir(parents=True, exist_ok=True)
    sea_file.draw(record, folder / "spectrum.png")
    print(*sea_file.listing(record, folder), f"Plot: {folder / 'spectrum.png'}", sep="\n")
