"""Ctrl-C and SIGTERM, which Python would not hear until a long step of compiled code had ended."""

import contextlib
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from typing import Any

_SIGNALS = signal.SIGINT, signal.SIGTERM
_GRACE = 3.0  # Seconds for which a step may go on.


@contextlib.contextmanager
def on_request(stop: Callable[[], None]) -> Iterator[None]:
    """Calls `stop` at the first signal. A second one acts as it did before."""

    def handle(number: int, _: Any) -> None:
        signal.signal(number, before[number])
        stop()

    before = {int(number): signal.signal(number, handle) for number in _SIGNALS}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def when_overdue(leave: Callable[[], None]) -> Iterator[None]:
    """Calls `leave` on another thread, if the block goes on for long after a signal."""
    (ours, theirs), has_ended = socket.socketpair(), threading.Event()

    def wait() -> None:
        while heard := ours.recv(1):
            if heard[0] in _SIGNALS and not has_ended.wait(_GRACE):
                leave()

    with ours, theirs:
        theirs.setblocking(False)
        before, watcher = signal.set_wakeup_fd(theirs.fileno()), threading.Thread(target=wait)
        watcher.start()
        try:
            yield
        finally:
            has_ended.set()
            signal.set_wakeup_fd(before)
            theirs.shutdown(socket.SHUT_WR)
            watcher.join()
