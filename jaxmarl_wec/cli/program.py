"""One run as a program: its logging, its hosts, and its errors as short messages."""

import contextlib
import errno
import gc
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NoReturn

# JAX and the tank are imported inside functions, so that help appears at once.


def fail(message: str, status: int = 2) -> NoReturn:
    print(f"jaxwec: {message}", file=sys.stderr)
    raise SystemExit(status)


def lack_of_memory(error: Exception) -> str:
    """What to say of it, on the host or on a card. Any other error is raised again."""
    code = getattr(error, "error_code_string", None)
    if not isinstance(error, MemoryError) and code != "RESOURCE_EXHAUSTED":
        raise error
    return "This run needs more memory than there is. Shorten it, or use a larger sph.dp."


@contextlib.contextmanager
def as_program() -> Iterator[None]:
    """Sets up logging, and turns known errors into messages."""
    gc.set_threshold(100_000)  # Importing and tracing make a great many objects, and free few.
    import jaxsph

    handler = logging.StreamHandler()
    for name in ("jaxsph", "jaxwec"):
        logging.getLogger(name).handlers = [handler]
        logging.getLogger(name).propagate = False
        logging.getLogger(name).setLevel(logging.INFO)
    logging.getLogger("absl").setLevel(logging.CRITICAL)
    try:
        yield
    except jaxsph.TankError as error:
        fail(str(error), 2 if isinstance(error, jaxsph.SetupError) else 1)
    except KeyboardInterrupt as stop:
        fail(str(stop) or "Stopped. The same command and out go on from the last checkpoint.", 130)
    except (MemoryError, RuntimeError) as error:
        fail(lack_of_memory(error), 1)
    except BrokenPipeError:  # Whoever read the output has gone, as `head` does.
        raise SystemExit(141) from None
    except OSError as error:
        is_full = error.errno in (None, errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        fix = "Free some space" if is_full else "Check the path and its permissions"
        fault = f"Cannot write {error.filename or 'the run folder'}: {error.strerror}."
        advice = f"{fix}, then repeat the command with the same out."
        fail(f"{fault} Nothing saved before is lost. {advice}", 1)


def _join_hosts(out: str | None) -> None:
    import jax

    from jaxsph import SetupError

    if out is None:
        raise SetupError("With distributed=true, give out=DIR, on a disk that all hosts share.")
    given = (os.environ.get(name) for name in ("JAX_NUM_PROCESSES", "JAX_PROCESS_ID"))
    try:
        count, number = (int(text) if text else None for text in given)
        jax.distributed.initialize(num_processes=count, process_id=number)
    except ValueError as error:
        names = "JAX_COORDINATOR_ADDRESS, JAX_NUM_PROCESSES and JAX_PROCESS_ID"
        message = f"The hosts cannot be joined ({error}) Launch with srun, or set {names}."
        raise SetupError(message) from None


def _leave(stop: KeyboardInterrupt) -> NoReturn:
    """From any thread, and without waiting for compiled code."""
    print(f"jaxwec: {stop}", file=sys.stderr, flush=True)
    os._exit(130)


def run_one(command: str, words: Sequence[str]) -> None:
    from jaxmarl_wec.execution import execute
    from jaxmarl_wec.reporting.headlines import headlines, warnings
    from jaxmarl_wec.settings.jobs import Job

    job = Job(command, words)
    if job.keys["distributed"]:
        _join_hosts(job.keys["out"])
    if finished := execute(job, leave=None if job.keys["distributed"] else _leave):
        report = Path(job.keys["out"]) / "report.html"
        print(*warnings(finished), *headlines(finished), f"Report: {report}", sep="\n", flush=True)
