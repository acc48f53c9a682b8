import os
import subprocess
import sys

import pandas as pd
import pytest

from indexsearch import InputError
from indexsearch.support.files import replacing, unguard_cell, write_csv
from indexsearch.support.parallel import Checkpoint, Workers, map_tasks


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def write_half():
        with replacing(tmp_path / "kept.txt") as temporary:
            temporary.write_text("ne")
            raise OSError(28, "No space left on device")

    (tmp_path / "kept.txt").write_text("old")
    with pytest.raises(InputError, match=r"kept\.txt: No space left"):
        write_half()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"kept.txt": "old"}


def test_text_that_a_spreadsheet_would_run_is_guarded_reversibly(tmp_path):
    names = ["=1+1", "'=1", "-a", "@b", "'plain"]
    write_csv(tmp_path / "t.csv", pd.DataFrame({"=name": names, "number": -1.5}))
    read = pd.read_csv(tmp_path / "t.csv")
    assert read["'=name"].tolist() == ["'=1+1", "''=1", "'-a", "'@b", "'plain"]
    assert read["'=name"].map(unguard_cell).tolist() == names
    assert (read["number"] == -1.5).all()


def test_only_missing_or_damaged_tasks_are_done_again(tmp_path):
    done = []

    def square(number):
        done.append(number)
        return number**2

    map_tasks(square, range(3), Workers(2), checkpoint=Checkpoint(tmp_path))
    (tmp_path / "1.json").write_text("{")
    done.clear()
    assert map_tasks(square, range(5), Workers(2), checkpoint=Checkpoint(tmp_path)) == [0, 1, 4, 9, 16]
    assert sorted(done) == [1, 3, 4]


def test_kernels_work_where_no_cache_folder_is_writable(tmp_path):
    # A file where each folder would go stops even root from writing there.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "own.py").write_text(
        "from indexsearch.support.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"
        "print(double(21), double.stats.cache_path)"
    )
    blocked = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "__pycache__"))
    output = subprocess.check_output(
        [sys.executable, tmp_path / "own.py"], env=os.environ | blocked, text=True
    )
    assert output == "42 None\n"
