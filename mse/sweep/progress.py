"""Progress on stderr: a bar on a terminal, and an occasional line in a log."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

log = logging.getLogger("mse")
T = TypeVar("T")


def tracked(items: Iterable[T], total: int) -> Iterator[T]:
    if log.isEnabledFor(logging.INFO) and sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import track

        yield from track(items, "Projecting", total, console=Console(stderr=True), transient=True)
        return
    started = reported = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if (now := time.monotonic()) - reported > 10:
            reported = now
            log.info("%d of %d tasks done; about %.0f s left", done, total, (now - started) / done * (total - done))
