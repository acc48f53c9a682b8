"""A lock on a folder that a killed job does not keep."""

import contextlib
import os
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock, Timeout

_HEARTBEAT = 20.0
"""Seconds between the times that a job touches its lock file."""
SILENT_SECONDS = 600.0
"""Seconds without a touch, after which a lock file counts as abandoned."""


def _has_flock(folder: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


def _is_abandoned(path: Path) -> bool:
    """Tell whether a lock's job has ended: its process on this machine is gone, or its heartbeat stopped."""
    host, _, process = path.read_text(errors="replace").rpartition(" ")
    if host == socket.gethostname() and process.isdecimal():
        try:
            os.kill(int(process), 0)
        except ProcessLookupError:
            return True
        except (PermissionError, OverflowError):
            pass
    return time.time() - path.stat().st_mtime > SILENT_SECONDS


def _lock_with_heartbeat(path: Path) -> Callable[[], None]:
    """Create the lock file and keep touching it. Return the function that stops the heartbeat."""
    with contextlib.suppress(FileNotFoundError):
        if _is_abandoned(path):
            path.unlink()
    with path.open("x") as file:
        file.write(f"{socket.gethostname()} {os.getpid()}")
    ended = threading.Event()

    def beat() -> None:
        while not ended.wait(_HEARTBEAT):
            with contextlib.suppress(OSError):
                os.utime(path)

    threading.Thread(target=beat, daemon=True).start()
    return ended.set


def acquire(path: Path) -> Callable[[], None] | None:
    """Take a lock and return the function that releases it, or None if another job has the lock.

    The caller removes the file. Some network file systems have no ``flock``. The file itself is then the
    lock, and names its job.
    """
    try:
        if not _has_flock(path.parent):
            return _lock_with_heartbeat(path)
        lock = FileLock(path, timeout=0)
        lock.acquire()
    except (Timeout, FileExistsError):
        return None
    return lock.release
