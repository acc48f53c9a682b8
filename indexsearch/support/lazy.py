"""Importing public names on first use, so that `--help` and small jobs do not wait for every library."""

import ast
import functools
import importlib
from collections.abc import Callable
from pathlib import Path
from typing import Any


def on_first_use(package: dict[str, Any]) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """Return a ``__getattr__`` and a ``__dir__`` for a package, given its ``globals()``.

    Each name is found by the import that the package writes for type checkers, so the two cannot disagree.
    """

    @functools.cache
    def source_modules() -> dict[str, str]:
        nodes = ast.walk(ast.parse(Path(package["__file__"]).read_text(encoding="utf-8")))
        imports = (node for node in nodes if isinstance(node, ast.ImportFrom))
        return {alias.name: node.module or "" for node in imports for alias in node.names}

    def find(name: str) -> Any:
        if name not in package["__all__"]:
            raise AttributeError(f"module {package['__name__']!r} has no attribute {name!r}")
        if source_modules()[name] == package["__name__"]:
            return importlib.import_module(f"{source_modules()[name]}.{name}")
        return getattr(importlib.import_module(source_modules()[name]), name)

    return find, lambda: sorted({*package["__all__"], *(name for name in package if name.startswith("__"))})


def why_no_xgboost() -> str | None:
    """Import XGBoost and return None or, if that fails, a message that says what to install."""
    try:
        importlib.import_module("xgboost")
    except Exception as error:  # Its compiled library fails with a kind of error that only it defines.
        return (
            f"XGBoost cannot be loaded ({type(error).__name__}). It needs the OpenMP library: run "
            "`brew install libomp` on macOS or `apt install libgomp1` on Linux, or install the Visual C++ "
            "Redistributable on Windows. If XGBoost itself is missing, run `pip install xgboost`."
        )
    return None
