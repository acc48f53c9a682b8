"""The one wrapper around numba."""

import functools
import hashlib
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from indexsearch.errors import note

_PACKAGE = Path(__file__).parents[1]
_OURS: set[Callable[..., Any]] = set()


def _if_known(**options: bool) -> dict[str, Any]:
    """Keep those of numba's private options that it still has. They only save time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


UNCOUNTED = _if_known(_nrt=False)
"""Options for a kernel that makes no array, and so need count no references."""
UNWRAPPED = _if_known(no_cpython_wrapper=True)
"""Options for a kernel that Python never calls. Its wrapper would take longer to compile than it does."""


class _CompileNotice(event.Listener):
    """Says once that our kernels are being compiled. numba sends no event for one that it finds cached."""

    is_given = False

    def on_start(self, happening: event.Event) -> None:
        dispatcher = happening.data["dispatcher"]
        if not self.is_given and dispatcher.py_func in _OURS:
            self.is_given = True
            later = (
                "Later runs will start sooner."
                if getattr(getattr(dispatcher, "stats", None), "cache_path", True)
                else "To keep the result, set NUMBA_CACHE_DIR to a folder that you can write to."
            )
            note(f"Compiling code for this machine, which can take up to a minute. {later}")

    def on_end(self, happening: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())


@functools.cache
def _kernels_digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.rglob("*.py")))
    compiled = (source for source in sources if re.search(rb"@\w*(kernel|intrinsic)", source))
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:8]


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """Compile a function on first use, and cache it if any cache folder is writable.

    Kernels release the GIL, so `support.parallel.map_tasks` runs them on several cores.
    Use as ``@kernel`` or, with numba's options, as ``@kernel(inline="always")``.
    """
    if function is None:
        return functools.partial(kernel, **options)
    # numba checks only a kernel's own file for edits. Its cache is keyed by name, so a digest of
    # the subpackage's kernels in the name makes an edit to an inlined helper count too.
    source = Path(inspect.getfile(function))
    subpackage = next((each for each in source.parents if each.parent == _PACKAGE), source.parent)
    function.__qualname__ += "_" + _kernels_digest(subpackage)
    _OURS.add(function)
    usual = {"cache": True, "nogil": True, "error_model": "numpy", **_if_known(no_cfunc_wrapper=True)}
    options = usual | options
    try:
        return numba.njit(**options)(function)
    except RuntimeError:
        options["cache"] = False
        return numba.njit(**options)(function)
