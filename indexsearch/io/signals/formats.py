"""Which reader opens which recording."""

import pkgutil
from collections.abc import Sequence
from pathlib import Path

from indexsearch.errors import InputError, listing
from indexsearch.io.damage import suffix_of
from indexsearch.io.sheets import TABLE_SUFFIXES
from indexsearch.io.signals.arrays import ARRAY_SUFFIXES, open_array
from indexsearch.io.signals.base import SignalFile
from indexsearch.io.signals.bids import with_sidecars
from indexsearch.io.signals.samples import open_samples
from indexsearch.settings.reading import ReadingSettings

# By name, so that a reader's library is imported only when its format is met.
READERS = {
    ".edf": "edf:open_edf",
    ".bdf": "edf:open_edf",
    ".rec": "edf:open_edf",
    ".vhdr": "brainvision:open_brainvision",
    ".fif": "fif:open_fif",
    ".fif.gz": "fif:open_fif",
    ".set": "eeglab:open_eeglab",
    ".cnt": "neuroscan:open_neuroscan",
    ".hea": "wfdb:open_wfdb",
    ".gdf": "gdf:open_gdf",
    ".xdf": "xdf:open_xdf",
    ".xdfz": "xdf:open_xdf",
}
# Files that are read through another, which has the same stem.
HEADER_OF = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set", ".dat": ".hea", ".mat": ".hea"}


def main_file(path: Path) -> Path:
    """Return the header that a file of samples belongs to, or else the file itself."""
    header = path.with_suffix(HEADER_OF.get(suffix_of(path), path.suffix))
    return header if header.is_file() else path


def open_signals(
    path: Path,
    sfreq: float | None,
    reading: ReadingSettings | None = None,
    ch_names: Sequence[str] | None = None,
) -> SignalFile:
    """Read a recording's header. The other arguments are for what a table or an array does not state."""
    path = main_file(path).absolute()
    reading = reading or ReadingSettings()
    suffix = suffix_of(path)
    if suffix in TABLE_SUFFIXES:
        return with_sidecars(open_samples(path, sfreq, reading))
    if suffix in ARRAY_SUFFIXES:
        return with_sidecars(open_array(path, sfreq, ch_names, reading))
    if suffix not in READERS:
        known = listing([*READERS, *ARRAY_SUFFIXES, *TABLE_SUFFIXES], 40)
        raise InputError(
            f"{path} is in no known format. The known ones are {known}. "
            "For any other, read it with MNE and pass the Raw."
        )
    signal_file: SignalFile = pkgutil.resolve_name(f"{__package__}.{READERS[suffix]}")(path)
    return with_sidecars(signal_file)
