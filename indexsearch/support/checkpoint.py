"""Finished pieces of a long job, kept on disk so that it can be resumed."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from indexsearch.support.files import write_text


@dataclass(frozen=True)
class Checkpoint:
    """A folder of JSON results, one a finished task. With no folder nothing is kept.

    Tasks are deterministic, so a resumed job that redoes the missing ones ends as an unbroken one would.
    """

    folder: Path | None = None

    def within(self, name: str) -> "Checkpoint":
        """Give one part of the job a checkpoint of its own."""
        return Checkpoint(self.folder and self.folder / name)

    def load(self, name: str) -> Any:
        """Return a stored result, or None if it is missing or damaged."""
        if self.folder is None:
            return None
        try:
            return json.loads((self.folder / f"{name}.json").read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return None

    def store(self, name: str, result: Any) -> None:
        """Keep a result made of JSON's types."""
        if self.folder is not None:
            write_text(self.folder / f"{name}.json", json.dumps(result))
