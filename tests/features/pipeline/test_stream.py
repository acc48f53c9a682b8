import numpy as np
import pandas as pd
import pytest

from indexsearch.errors import IndexSearchWarning, InputError
from indexsearch.features.pipeline.stream import FeatureStream
from indexsearch.settings.extraction import ExtractionSettings
from tests.builders import warns
from tests.features.builders import noise, recording, table_of, values

CAUSAL = ExtractionSettings(causal=True, features="alpha")


def faulty_signals(sfreq):
    signals = {"EEG C3-M2": noise(150, sfreq) + 900, "Resp": noise(150, sfreq, 1), "O1": noise(150, sfreq, 2)}
    for start, stop, value in ((29.8, 33, 0), (61, 61.1, np.nan), (99.99, 100.2, 400)):
        signals["O1"][int(start * sfreq) : int(stop * sfreq)] = value
    swing = signals["O1"][int(120 * sfreq) : int(121 * sfreq)]
    swing[:] = np.minimum(swing + 2000 * np.hanning(len(swing)), 900)
    return signals


@pytest.mark.parametrize(("sfreq", "analysed_at"), [(200, 200), (256, 200), (173.61, 200)])
@pytest.mark.parametrize("largest_chunk", [40, 3000, 10**6])
def test_a_stream_equals_causal_extraction_whatever_the_chunks(sfreq, analysed_at, largest_chunk):
    signals = faulty_signals(sfreq)
    settings = {"features": "delta,gamma,higuchi,coherence_alpha", "causal": True, "sfreq": analysed_at}
    expected = table_of(recording(signals, sfreq), **settings)
    stream = FeatureStream(ExtractionSettings(**settings), sfreq, list(signals))
    samples = np.array(list(signals.values()))
    edges = np.random.default_rng(0).integers(largest_chunk, size=3000).cumsum()
    readings = pd.concat(
        stream.push(each) for each in np.split(samples, edges[edges < samples.shape[1]], axis=1)
    )
    assert readings["time"].tolist() == expected["time"].tolist()
    assert set(expected.attrs["screened"]) == {"flat", "missing", "clipped"}
    np.testing.assert_allclose(values(readings), values(expected), rtol=1e-7)


def test_an_epoch_is_given_with_its_last_sample():
    stream, samples = FeatureStream(CAUSAL, 200, ["C3"]), noise(8)
    ended = [count for count, sample in enumerate(samples, 1) if len(stream.push_rows([sample]))]
    assert ended == [1000, 1500]


def test_memory_does_not_grow_with_the_stream():
    stream = FeatureStream(CAUSAL, 200, ["C3"])
    for seed in range(100):
        stream.push(noise(10, seed=seed))
    assert stream._recent._samples.size < 100 * 200


def test_settings_that_were_not_causal_say_how_to_get_equal_values():
    with pytest.warns(IndexSearchWarning, match="will differ.*`causal=True`"):
        FeatureStream(ExtractionSettings(), 200, ["C3"])


def test_volts_are_noticed():
    with warns("stream_in_volts"):
        FeatureStream(CAUSAL, 200, ["C3"]).push(1e-6 * noise(5))


def test_wrong_channels_chunks_and_ica_are_refused():
    with pytest.raises(InputError, match="Unknown channel 'O1'"):
        FeatureStream(ExtractionSettings(causal=True, channels="O1"), 200, ["C3"])
    with pytest.raises(InputError, match="transpose"):
        FeatureStream(CAUSAL, 200, ["C3", "O1"]).push(np.zeros((50, 2)))
    with pytest.raises(InputError, match="cannot be computed live"):
        FeatureStream(ExtractionSettings(ica=True), 200, ["C3"])
