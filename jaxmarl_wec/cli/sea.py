"""`jaxwec sea FILE`: says how a file is read, with no tank."""

import os
from collections.abc import Sequence
from pathlib import Path

from jaxmarl_wec.config import checks, ignored, sources
from jaxmarl_wec.config.keys import Config
from jaxmarl_wec.config.overrides import compose
from jaxmarl_wec.storage import run_folder
from jaxmarl_wec.workflows.seas import Seas
from jaxsph import SetupError


def settings(words: Sequence[str]) -> tuple[Config, sources.Sources]:
    files = [word for word in words if "=" not in word or os.path.exists(word)]
    if len(files) > 1:
        raise SetupError(f"jaxwec sea takes one file, not {len(files)}. Quote a name with spaces.")
    asked = sources.gather([f"waves.file='{word}'" if word in files else word for word in words])
    with asked.naming_lines():
        config = checks.resolve(compose(Config, asked.overrides))
    if config.waves.file is None:
        raise SetupError("Name the file, as in: jaxwec sea buoy.txt")
    return config, asked


def show(words: Sequence[str]) -> None:
    from jaxmarl_wec.reporting import sea_file

    config, asked = settings(words)
    with asked.naming_lines():
        seas = Seas(config)
    assert seas.record is not None
    print(*seas.reading, sep="\n")
    if not seas.record.is_absurd and (reason := seas.why_not(seas.draw(seas.seed))):
        print(reason, seas.advice_on_scale())
    ignored.warn("sea", config, asked.given, seas.kind)
    folder = run_folder.new_folder("sea") if config.out is None else Path(config.out).expanduser()
    if folder.is_file():
        raise SetupError(f"out={folder} is a file. Name a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    sea_file.draw(seas.record, folder / "spectrum.png")
    print(*sea_file.listing(seas.record, folder), f"Plot: {folder / 'spectrum.png'}", sep="\n")
