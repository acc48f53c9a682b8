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

from indexsearch.notes import inform

_PACKAGE = Path(__file__).parents[1]
_OURS: set[Callable[..., Any]] = set()


def _if_known(**options: bool) -> dict[str, Any]:
    """Return those of these private options that numba still has. They only save time."""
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
    """Logs once that our kernels are being compiled. numba sends no event for a cached kernel."""

    is_given = False

    def on_start(self, happening: event.Event) -> None:
        dispatcher = happening.data["dispatcher"]
        if not self.is_given and dispatcher.py_func in _OURS:
            self.is_given = True
            is_kept = getattr(getattr(dispatcher, "stats", None), "cache_path", True)
            inform("compiling" if is_kept else "compiling_without_cache")

    def on_end(self, happening: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())


_CONSTANTS_FROM = re.compile(
    r"^from indexsearch\.([\w.]+) import (?:\([^)]*?|[^(\n]*?)\b[A-Z][A-Z0-9_]+\b", re.MULTILINE
)


@functools.cache
def kernels_digest(folder: Path) -> str:
    """Digest the files of a subpackage that hold kernels, and every file that they take a constant from."""
    texts = {path: path.read_text(encoding="utf-8") for path in sorted(folder.rglob("*.py"))}
    files = [path for path, text in texts.items() if re.search(r"@\w*(kernel|intrinsic)", text)]
    for path in files:  # The list grows, since a constant may itself be imported.
        for module in _CONSTANTS_FROM.findall(texts[path]):
            source = folder.parent.joinpath(*module.split(".")).with_suffix(".py")
            if source.is_file() and source not in files:
                files.append(source)
                texts[source] = source.read_text(encoding="utf-8")
    return hashlib.sha256("".join(texts[path] for path in files).encode()).hexdigest()[:8]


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
    function.__qualname__ += "_" + kernels_digest(subpackage)
    _OURS.add(function)
    usual = {"cache": True, "nogil": True, "error_model": "numpy", **_if_known(no_cfunc_wrapper=True)}
    options = usual | options
    try:
        return numba.njit(**options)(function)
    except RuntimeError:
        options["cache"] = False
        return numba.njit(**options)(function)
