import mne
import numpy as np
import pytest

import indexsearch
from indexsearch import Index, IndexSearchWarning, load_problem

CHANNELS, SFREQ = ["F3", "O1"], 128
FORMULA = "theta@F3^2 / (alpha@O1 + beta@F3)"


@pytest.mark.parametrize("formula", [FORMULA, f"limit({FORMULA}, 0.1)", f"smooth({FORMULA}, 4)"])
def test_a_causal_index_streams_the_values_of_apply_whatever_the_chunks(formula):
    random = np.random.default_rng(0)
    signal = random.normal(0, 20, (2, 60 * SFREQ))
    index = Index(formula, load_problem(causal=True).extraction)
    raw = mne.io.RawArray(signal * 1e-6, mne.create_info(CHANNELS, SFREQ, "eeg"), verbose=False)
    applied, stream = indexsearch.apply(index, raw), index.stream(SFREQ, CHANNELS)
    chunks = np.split(signal, np.sort(random.integers(0, signal.shape[1], 40)), axis=1)
    readings = [reading for chunk in chunks for reading in stream.push(chunk)]
    assert len(readings) == 23
    np.testing.assert_allclose(readings, applied[["time", "index"]], rtol=1e-6)


def test_other_indices_say_why_they_cannot_stream_the_same_values():
    with pytest.warns(IndexSearchWarning, match="`causal=True`"):
        Index(FORMULA, load_problem().extraction).stream(SFREQ, CHANNELS)
