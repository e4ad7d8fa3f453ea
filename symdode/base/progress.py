"""A progress bar for long work. Only a terminal sees it."""

import multiprocessing
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from rich.console import Console
from rich.progress import Progress

Report = Callable[[float, str], None]  # the share that is done, and what is being done
_DRAWING = threading.Lock()  # work inside other work has no bar of its own


def is_drawing() -> bool:
    return _DRAWING.locked()


@contextmanager
def progress(delay: float = 0) -> Iterator[Report]:
    """The bar appears with the first report after ``delay`` seconds, and is gone at the end."""
    watched = (
        sys.stderr is not None and sys.stderr.isatty() and not multiprocessing.parent_process()
    )
    if not (watched and _DRAWING.acquire(blocking=False)):
        yield lambda *_: None
        return
    with ExitStack() as stack:
        stack.callback(_DRAWING.release)
        console, due = Console(stderr=True, force_jupyter=False), time.monotonic() + delay
        bar = Progress(console=console, transient=True, redirect_stdout=False)
        task = bar.add_task("", total=1)

        def report(share: float, what: str) -> None:
            bar.update(task, completed=share, description=what)
            if not bar.live.is_started and time.monotonic() >= due:
                stack.enter_context(bar)

        yield report
