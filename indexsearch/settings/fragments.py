"""Settings that say which stretches of a recording are compared."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from indexsearch.settings.section import IN_STEP, Only, Section, split_commas


def _two_states(value: Any) -> Any:
    """Parse two states from ``"W,N1+N2"`` or from a pair. A list of states is joined with ``+``."""
    states = split_commas(value)
    if not isinstance(states, list | tuple) or len(states) != 2:
        raise ValueError("give two states, as in W,N1 or W,N1+N2")
    return tuple(
        "+".join(map(str, state)) if isinstance(state, list | tuple) else str(state) for state in states
    )


class FragmentSettings(Section):
    """The ``[fragments]`` table."""

    states: Annotated[
        tuple[str, str], BeforeValidator(_two_states), Only("design", "step", "detect", "trials", "groups")
    ] = ("W", "N1")
    """The two states to compare. Either may be a union, as in ``W,N1+N2``."""
    window: Annotated[float, IN_STEP] = Field(300.0, gt=0)
    """Most seconds taken on each side of a transition."""
    min_window: Annotated[float, IN_STEP] = Field(60.0, ge=0)
    """Fewest labelled seconds on each side, before screening.

    A shorter `window`, given alone, lowers it.
    """
    min_epochs: Annotated[int, Only("design", "step", "trials", "graded")] = Field(4, ge=2)
    """Fewest good epochs in each state."""
    max_fragments: Annotated[int | None, IN_STEP] = Field(None, ge=1)
    """Keep only this many of each person's first fragments. By default all are kept."""
