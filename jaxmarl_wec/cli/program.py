"""One run as a program: its logging, its hosts, and its errors as short messages."""

import contextlib
import errno
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

# JAX and the tank are imported inside functions, so that help appears at once.


def fail(message: str, status: int) -> None:
    print(f"jaxwec: {message}", file=sys.stderr)
    raise SystemExit(status)


@contextlib.contextmanager
def as_program() -> Iterator[None]:
    """Sets up logging, and turns known errors into messages."""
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
    except MemoryError:
        fail("This run needs more memory than there is. Shorten it, or use a larger sph.dp.", 1)
    except BrokenPipeError:  # Whoever read the output has gone, as `head` does.
        raise SystemExit(141) from None
    except OSError as error:
        fix = (
            "Free some space"
            if error.errno in (None, errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            else "Check the path and its permissions"
        )
        fail(
            f"Cannot write {error.filename or 'the run folder'}: {error.strerror}. Nothing saved "
            f"before is lost. {fix}, then repeat the command with the same out.",
            1,
        )


def _join_hosts(out: str | None) -> None:
    import jax

    import jaxsph

    if out is None:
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


def run_one(command: str, words: Sequence[str]) -> None:
    from jaxmarl_wec.execution import execute
    from jaxmarl_wec.reporting.headlines import headlines
    from jaxmarl_wec.settings.jobs import Job

    job = Job(command, words)
    if job.keys["distributed"]:
        _join_hosts(job.keys["out"])
    if finished := execute(job):
        report = Path(job.keys["out"]) / "report.html"
        print(*headlines(finished), f"Report: {report}", sep="\n", flush=True)
