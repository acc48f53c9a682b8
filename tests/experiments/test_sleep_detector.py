import json
import os
import platform
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
# Other instructions round and sort differently, and the search then finds formulas that all but tie.
ONLY_AVX2 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "",
    "OPENBLAS_CORETYPE": "Haswell",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
}


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="the file was made with AVX2")
def test_the_shipped_file_is_what_its_script_gives(real_data, tmp_path):
    from sleep_detector import SHIPPED
    from sleep_detector import __file__ as script

    command = [sys.executable, script, "--data", real_data, "--output", tmp_path / "sleep.json"]
    subprocess.run(command, env=os.environ | ONLY_AVX2, check=True)
    built, shipped = (
        pd.json_normalize(json.loads(each.read_text())).iloc[0] for each in (tmp_path / "sleep.json", SHIPPED)
    )
    assert list(built.index) == list(shipped.index)
    for name, value in shipped.items():
        is_numbers = np.asarray(value).dtype.kind == "f" and value is not None
        assert built[name] == (pytest.approx(value, rel=1e-3, abs=2e-3) if is_numbers else value), name


def test_the_powers_that_it_recovers_follow_those_of_the_other_table(real_data):
    from sleep_detector import powers_of

    two = pd.read_csv(real_data / "sleep-edf/two-channel.csv").query("recording == 'SC4061'")
    ours = powers_of(pd.read_parquet(real_data / "sleep-edf/nights.parquet").query("recording == 'SC4061'"))
    for name in ours.filter(like="@"):
        assert np.corrcoef(np.log([two[name], ours[name]]))[0, 1] > 0.95
