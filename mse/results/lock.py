"""Keeping a second run out of a results folder."""

import logging
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from mse_base.errors import InputError

log = logging.getLogger("mse")


def _has_locks(folder: Path) -> bool:
    """Some cluster file systems have none. By its version, filelock then raises, times out, or uses a marker file."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.NamedTemporaryFile(dir=folder) as trial:
        try:
            fcntl.flock(trial.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


@contextmanager
def locked(path: Path, folder: str) -> Iterator[None]:
    lock = FileLock(path, timeout=0)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if _has_locks(path.parent):
            lock.acquire()
        else:
            log.warning("%s: this file system has no locks. Of two runs at once here, the earlier will fail.", folder)
    except Timeout:
        raise InputError(f"{folder}: another run is writing here. Wait for it, or choose another folder.") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write here ({error.strerror}). Choose another folder.") from None
    try:
        yield
    finally:
        lock.release()
