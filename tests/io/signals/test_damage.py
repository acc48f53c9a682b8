import contextlib

import numpy as np
import pytest

from indexsearch.errors import InputError
from tests.io.builders import only, write
from tests.io.signals.writers import DATA, write_gdf, write_xdf, xdf_stream


def gdf(folder):
    signals = [("C3", "uV", 3, DATA[0, :200].reshape(2, 100))]
    return write_gdf(folder / "a.gdf", signals, [(0, 1, 0, 1), (1, 0x101, 1, 1)], 2.51, names=["rest"])


def xdf(folder):
    notes = xdf_stream(["W", "N1"], [5.0, 5.2], "Markers", 0)
    return write_xdf(folder / "a.xdf", xdf_stream(DATA.T[:40], 5 + np.arange(40) / 100, labels=["C3"]), notes)


def wfdb(folder):
    write(folder / "a.dat", bytes(range(200)))
    return write(folder / "a.hea", "a 1 100 100 22:00:00 4/3/89\na.dat 16x1:0+0 10(0)/uV 16 0 0 0 0 C3\n")


def openbci(folder):
    rows = "".join(f"{row}, 1.5, 2.5, 3.5, 4.5, 22:00:00.{5 * row:03}\n" for row in range(9))
    return write(folder / "a.txt", f"%OpenBCI Raw EEG Data\n%Sample Rate = 200.0 Hz\n{rows}")


def brainflow(folder):
    return write(
        folder / "a.csv", "".join(f"{n}\t1\t2\t3\t4\t0\t{1.7e9 + n / 256:.6f}\t0\n" for n in range(9))
    )


@pytest.mark.filterwarnings("ignore::indexsearch.errors.IndexSearchWarning")
@pytest.mark.parametrize("writer", [gdf, xdf, wfdb, openbci, brainflow])
def test_a_damaged_file_is_read_or_refused_and_never_crashes(tmp_path, writer):
    path, rng = writer(tmp_path), np.random.default_rng(0)
    content = path.read_bytes()
    assert only(path).channels
    for _ in range(60):
        damaged = bytearray(content[: rng.integers(len(content))] if rng.random() < 0.2 else content)
        for place in rng.integers(len(damaged), size=3) if damaged else ():
            damaged[place] = rng.choice([rng.integers(256), rng.choice(list(b"0019-. \n"))])
        with contextlib.suppress(InputError):
            recording = only(write(path, bytes(damaged)))
            assert all(len(recording.read(channel, 0, 50)) == 50 for channel in recording.channels)
