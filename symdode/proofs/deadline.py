"""Stops a computation after a time. SymPy offers no way to, and signals need the main thread."""

import ctypes
import threading
from collections.abc import Callable
from time import monotonic
from typing import TypeVar

V = TypeVar("V")
W = TypeVar("W")
_TICK = 0.05  # seconds; an interruption is repeated, since a bare `except` can swallow one


class _Watch(threading.Thread):
    """Interrupts the thread that made it, for as long as one of its limits has run out.

    Nested limits share one. An interruption aimed at a thread while that starts another can hit
    the new one, and leave the first waiting for ever.
    """

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.watched = ctypes.c_ulong(threading.get_ident())
        self.limits: list[tuple[float, type[BaseException]]] = []
        self.finished, self.turn = threading.Event(), threading.Lock()

    def run(self) -> None:
        while not self.finished.wait(_TICK):
            with self.turn:
                for error in [error for end, error in self.limits if end < monotonic()][:1]:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(
                        self.watched, ctypes.py_object(error)
                    )

    def settle(self) -> None:
        """Let an interruption that is on its way arrive, while it can still be caught."""
        with self.turn:
            pass
        self.is_alive()  # Python looks for one at each call


_current = threading.local()


def in_time(seconds: float, compute: Callable[[], V], otherwise: W) -> V | W:
    """What ``compute`` returns, or ``otherwise`` if it takes longer. Calls may be nested."""
    if (watch := getattr(_current, "watch", None)) is None:
        watch = _current.watch = _Watch()
        try:
            watch.start()
            return in_time(seconds, compute, otherwise)
        finally:
            _current.watch = None
            watch.finished.set()
            watch.join()

    class Expired(BaseException):
        """A class for each call, so that an inner one lets an outer one's pass."""

    depth = len(watch.limits)
    try:
        try:
            watch.limits.append((monotonic() + seconds, Expired))
            return compute()
        finally:
            del watch.limits[depth:]
            watch.settle()
    except Expired:
        return otherwise
