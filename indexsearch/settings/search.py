"""Settings of the search."""

from typing import Literal

from pydantic import Field

from indexsearch.settings.section import Section


class SearchSettings(Section):
    """The ``[search]`` table."""

    method: Literal["nsga2", "exact"] = "nsga2"
    seed: int = Field(0, ge=0)
