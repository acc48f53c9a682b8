"""Writing a study's tables, plots and notes."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

# A spreadsheet would run a name that starts so.
_FORMULA = r"^([=+@-])"


@dataclass
class Results:
    """A folder of results. `label` goes on each of them, and says if the data are simulated."""

    folder: Path
    label: str

    def __post_init__(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)

    def note(self, text: str) -> None:
        """Say what was chosen or left out."""
        print(f"\n{text}", flush=True)

    def table(self, name: str, title: str, table: pd.DataFrame, printed: int = 60) -> None:
        """Write NAME.csv, and print its first rows."""
        guarded = table.assign(study=self.label).replace(_FORMULA, r"'\1", regex=True)
        guarded.to_csv(self.folder / f"{name}.csv", index=False)
        self.note(f"{name}.csv, {len(table)} rows: {title} ({self.label})")
        if printed:
            print(table.head(printed).to_string(index=False, float_format="{:.3g}".format, na_rep="-"))

    def plot(self, name: str, title: str, figure: Figure) -> None:
        """Write NAME.png."""
        figure.suptitle(f"{title}\n({self.label})", parse_math=False)
        figure.savefig(self.folder / f"{name}.png", dpi=120)
