"""The command line: flags, sweeps, and errors as short messages."""

import contextlib
import dataclasses
import errno
import importlib.metadata
import logging
import os
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml

from jaxmarl_wec.cli import help as texts

# JAX and the tank are imported inside functions, so that help appears at once.


def _quit(message: str, status: int) -> None:
    print(f"jaxwec: {message}", file=sys.stderr)
    raise SystemExit(status)


@contextlib.contextmanager
def _as_program() -> Iterator[None]:
    """Sets up logging and the compilation cache, and turns known errors into messages."""
    import jax

    import jaxsph

    handler = logging.StreamHandler()
    for name in ("jaxsph", "jaxwec"):
        logging.getLogger(name).handlers = [handler]
        logging.getLogger(name).propagate = False
        logging.getLogger(name).setLevel(logging.INFO)
    logging.getLogger("absl").setLevel(logging.CRITICAL)
    if jax.config.values["jax_compilation_cache_dir"] is None:
        jax.config.update("jax_compilation_cache_dir", str(jaxsph.cache_directory() / "xla"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    try:
        yield
    except jaxsph.TankError as error:
        _quit(str(error), 2 if isinstance(error, jaxsph.SetupError) else 1)
    except KeyboardInterrupt as stop:
        _quit(str(stop) or "Stopped. The same command and out go on from the last checkpoint.", 130)
    except MemoryError:
        _quit("This run needs more memory than there is. Shorten it, or use a larger sph.dp.", 1)
    except OSError as error:
        fix = (
            "Free some space"
            if error.errno in (None, errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            else "Check the path and its permissions"
        )
        _quit(
            f"Cannot write {error.filename or 'the run folder'}: {error.strerror}. Nothing saved "
            f"before is lost. {fix}, then repeat the command with the same out.",
            1,
        )


def _join_hosts(config: Any) -> None:
    import jax

    import jaxsph

    if config.out is None:
        raise jaxsph.SetupError(
            "With distributed=true, give out=DIR, on a disk that all hosts share."
        )
    count, number = (os.environ.get(name) for name in ("JAX_NUM_PROCESSES", "JAX_PROCESS_ID"))
    try:
        jax.distributed.initialize(
            num_processes=int(count) if count else None, process_id=int(number) if number else None
        )
    except ValueError as error:
        raise jaxsph.SetupError(
            f"The hosts cannot be joined ({error}) Launch with srun, or set "
            "JAX_COORDINATOR_ADDRESS, JAX_NUM_PROCESSES and JAX_PROCESS_ID."
        ) from None


def _run_one(command: str, config: Any) -> None:
    from jaxmarl_wec import api
    from jaxmarl_wec.reporting.summary import headlines

    if finished := api.execute(command, config):
        print(
            *headlines(finished.summary),
            f"Report: {Path(config.out) / 'report.html'}",
            sep="\n",
        )


def _run_sweep(command: str, overrides: Sequence[str]) -> None:
    import jaxsph
    from jaxmarl_wec import api
    from jaxmarl_wec.config.keys import Config
    from jaxmarl_wec.config.overrides import expand_sweep
    from jaxmarl_wec.storage import run_folder

    jobs = expand_sweep(Config, overrides)
    configs = [api.settings_for(command, job) for job in jobs]
    if any(config.distributed for config in configs):
        raise jaxsph.SetupError("A sweep cannot be distributed. Launch each job by itself.")
    for config in configs:  # A bad last job must not wait for all the others.
        with api.precision_of(config):
            api.plan(command, config)
    parent = (
        run_folder.new_folder(command)
        if configs[0].out is None
        else Path(configs[0].out).expanduser()
    )
    if (parent / "config.yaml").exists():
        raise jaxsph.SetupError(f"{parent} holds a single run. Choose another out for the sweep.")
    for number, job in enumerate(jobs):
        varied = ",".join(
            override for override in job if any(override not in other for other in jobs)
        )
        folder = parent / f"{number}_{re.sub(r'[^A-Za-z0-9=,.+-]', '_', varied)[-120:]}".rstrip("_")
        print(f"Job {number + 1} of {len(jobs)}: {varied}", flush=True)
        config = api.settings_for(command, [*job, f"out={folder}"])
        if run_folder.is_finished(folder):
            run_folder.check_same(folder, command, config, None)
            print(f"Already finished: {folder}")
            continue
        try:
            _run_one(command, config)
        except KeyboardInterrupt:
            raise KeyboardInterrupt(
                f"Stopped. To go on, repeat the command with out={parent}"
            ) from None


def main(arguments: Sequence[str] | None = None) -> None:
    words = list(sys.argv[1:] if arguments is None else arguments)
    flags, rest = (
        {word for word in words if word.startswith("-")},
        [word for word in words if not word.startswith("-")],
    )
    command = rest[0] if rest else None
    if "--version" in flags:
        return print(importlib.metadata.version("jaxsph"))
    if command in (None, "help"):
        return print(
            texts.for_command(rest[1])
            if rest[1:] and rest[1] in texts.COMMANDS
            else texts.overview()
        )
    if command not in texts.COMMANDS:
        return _quit(
            f"There is no command {command!r}. The commands are {', '.join(texts.COMMANDS)}.", 2
        )
    if flags & {"-h", "--help"}:
        return print(texts.for_command(command))
    if unknown := flags - {"-m", "--multirun", "--cfg"}:
        return _quit(
            f"There is no flag {min(unknown)}. Settings are written key=value; see jaxwec "
            f"{command} --help.",
            2,
        )
    with _as_program():
        from jaxmarl_wec import api

        if "--cfg" in flags:
            config = api.settings_for(command, [word for word in rest[1:] if word != "job"])
            print(yaml.safe_dump(dataclasses.asdict(config), sort_keys=False), end="")
        elif flags:
            _run_sweep(command, rest[1:])
        else:
            config = api.settings_for(command, rest[1:])
            if config.distributed:
                _join_hosts(config)
            _run_one(command, config)
    return None


def run_script(schema: type, script: Callable[[Any], None]) -> None:
    """Calls `script` with the dataclass `schema`, filled in from Hydra overrides in `sys.argv`."""
    if {"-h", "--help", "--cfg"} & set(sys.argv):
        return print(
            sys.modules["__main__"].__doc__,
            yaml.safe_dump(dataclasses.asdict(schema()), sort_keys=False),
            sep="\n",
        )
    with _as_program():
        from jaxmarl_wec.config.overrides import compose

        return script(compose(schema, sys.argv[1:]))
