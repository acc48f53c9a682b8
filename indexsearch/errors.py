"""The errors that users are meant to see, and how a message names a setting."""

import contextlib
import difflib
import shlex
from collections.abc import Iterable, Iterator
from typing import Any

from indexsearch.compatibility import public


@public
class InputError(ValueError):
    """Input or settings that cannot be used. The message says what is wrong and how to fix it.

    It is a `ValueError`.

    Examples
    --------
    >>> try:
    ...     indexsearch.load_problem(max_term=3)
    ... except indexsearch.InputError as error:
    ...     print(error)
    Unknown setting 'max_term'. Did you mean 'max_terms'? ...
    """


@public
class ObjectiveError(InputError):
    """An `Objective` of your own raised an error, or did not return one number.

    Attributes
    ----------
    front
        The `Front` that was found until then, or None.

    Examples
    --------
    >>> broken = indexsearch.Objective("broken", lambda values, cohort: 1 / 0)
    >>> try:
    ...     study.search(objectives=["separation", broken])
    ... except indexsearch.ObjectiveError as error:
    ...     print(error)
    cohort...: The objective broken raised ZeroDivisionError...
    """

    front: Any = None


@public
class IndexSearchWarning(UserWarning):
    """Something was left out or assumed, and the work went on. `code` and `values` are as in a `Note`.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     stream = indexsearch.Index.named("theta/alpha", "O1").stream(200, ["O1"])
    >>> [each.message.code for each in caught if each.category is indexsearch.IndexSearchWarning]
    ['filter_not_causal']
    """

    @property
    def code(self) -> str:
        """The kind of warning, which stays the same when its wording changes."""
        return str(getattr(self.args[0], "code", ""))

    @property
    def values(self) -> dict[str, Any]:
        """The names and numbers in the message."""
        return dict(getattr(self.args[0], "values", {}))


_is_command = False
_OTHER_FLAGS = {
    "output": "-o",
    "formulas": "--formula",
    "feature_sets": "--feature-set",
    "roles": "--columns",
}


@contextlib.contextmanager
def spelled_as_command(is_command: bool = True) -> Iterator[None]:
    """Make `option` write command-line flags within this block, in every thread."""
    global _is_command
    before = _is_command
    _is_command = is_command
    try:
        yield
    finally:
        _is_command = before


def is_spelled_as_command() -> bool:
    """Tell how `option` spells settings now, so that another process can do the same."""
    return _is_command


def flag(name: str, value: object = None) -> str:
    """Spell a setting, with any value, for the command line."""
    prefix = "--no-" if value is False else "--"
    word = _OTHER_FLAGS.get(name) or prefix + name.replace("_", "-")
    return word if value is None or isinstance(value, bool) else f"{word} {shlex.quote(str(value))}"


def option(name: str, value: object = None) -> str:
    """Spell a setting, with any value, as its reader would type it.

    The command says ``--max-terms 3`` and ``--no-scale-free``. Python says ``max_terms=3`` and
    ``scale_free=False``, in backticks.
    """
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if _is_command:
        return flag(name, value)
    return f"`{name}`" if value is None else f"`{name}={value!r}`"


@contextlib.contextmanager
def blaming(name: object) -> Iterator[None]:
    """Put an input's name in front of errors from code that does not know it."""
    try:
        yield
    except InputError as error:
        error.args = (f"{name}: {error}",)
        raise


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names for a message, cutting a long list short."""
    items = [str(name) for name in names]
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest


def unknown(kind: str, name: str, allowed: Iterable[str]) -> InputError:
    """Make the error for a name that is not among the allowed ones."""
    choices = list(allowed)
    close = difflib.get_close_matches(name, choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {listing(choices, 40)}.")
