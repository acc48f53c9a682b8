"""What all sections of a problem file have in common, and the defaults that earlier versions of them had."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict

EARLIER_DEFAULTS: dict[int, dict[str, Any]] = {
    1: {
        "design": "step",
        "size_rule": "cautious",
        "size_tolerance": 0.005,
        "pruned_terms": 0,
        "scale_free": False,
        "leave_out_labels": False,
    },
    2: {"labs": False, "band_forms": False, "size_rule": "shortest", "respell": False},
    3: {"sum_ridge": 1.0, "chaos_ridge": 1.0, "inner_generations": 0, "rewrites": True},
}
"""By format version: the defaults that it had, wherever the next version has others or adds the setting."""


def defaults_of(version: int) -> dict[str, Any]:
    """Return the defaults of a file of this format version, where they differ from today's."""
    defaults: dict[str, Any] = {}
    for later in sorted(EARLIER_DEFAULTS, reverse=True):
        if later >= version:
            defaults |= EARLIER_DEFAULTS[later]
    return defaults


def split_commas(value: Any) -> Any:
    """Accept a list as the command line gives it: ``"F3, F4"``."""
    if isinstance(value, str):
        return tuple(part.strip() for part in value.split(",") if part.strip())
    return value


def split_pairs(value: Any) -> Any:
    """Accept a table as the command line gives it: ``"A=x, B=y"``."""
    if not isinstance(value, str):
        return value
    pairs = [[word.strip() for word in part.split("=")] for part in split_commas(value)]
    if any(len(pair) != 2 or not all(pair) for pair in pairs):
        raise ValueError("give pairs, as in NAME=VALUE,NAME=VALUE")
    return dict(pairs)


Names = Annotated[tuple[str, ...], BeforeValidator(split_commas)]


class Only:
    """Marks a setting that does something only while another has one of these values."""

    def __init__(self, setting: str, *values: object) -> None:
        self.setting, self.values = setting, values


ON_SIGNAL, ON_A_TABLE = Only("input", "signal"), Only("input", "table")
IN_STEP = Only("design", "step")


class Section(BaseModel):
    """One table of a problem file.

    A setting's name is unique over all sections, so each is also a keyword of the public functions.
    It is declared only here: the command's option takes its type, its default and the first paragraph of its
    docstring, and `keywords.Settings` is generated from it.
    TOML has no null, so only a setting whose default is None may be None.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # An earlier release pickled no value for a setting that it did not have.
        fields = type(self).model_fields
        earlier = defaults_of(1)
        values = {
            name: earlier.get(name, field.get_default(call_default_factory=True))
            for name, field in fields.items()
        }
        super().__setstate__({**state, "__dict__": values | state["__dict__"]})
