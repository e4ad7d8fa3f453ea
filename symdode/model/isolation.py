"""Keeps public calls apart from the caller's mpmath state, and from each other."""

import functools
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from mpmath import mp

from symdode.model.errors import SymdodeError

P = ParamSpec("P")
R = TypeVar("R")

# mpmath and FLINT keep one precision for the whole process, and SymPy changes it too. Two threads
# at work together would silently compute at each other's precision.
_LOCK = threading.RLock()


def isolated(function: Callable[P, R]) -> Callable[P, R]:
    """Run ``function`` alone, from a fixed mpmath state, and restore the caller's afterwards."""

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        with _LOCK:
            saved = mp.prec, mp.trap_complex
            mp.prec, mp.trap_complex = 53, False
            try:
                return function(*args, **kwargs)
            except RecursionError:
                raise SymdodeError("The expression is nested too deeply to work with.") from None
            finally:
                mp.prec, mp.trap_complex = saved

    return call
