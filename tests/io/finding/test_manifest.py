import pandas as pd
import pytest

from indexsearch.errors import InputError
from indexsearch.io.finding.manifest import write_manifest
from tests.io.builders import opened, sleep_edf_folder, write, write_edf, write_edf_hypnogram

CLEAN = "subject,file,hypnogram,state\n7,raw/b.edf,,rest\n7,raw/a.edf,,task\n007,raw/c.edf,scored/c.edf,\n"
EXPECTED = [
    ("7", "b", ((0, 120, "rest"),)),
    ("7", "a", ((0, 120, "task"),)),
    ("007", "c", ((0, 60, "W"), (60, 120, "N1"))),
]


def summary(source):
    return [(one.subject, one.name, one.intervals) for one in source.recordings]


@pytest.fixture
def manifest(tmp_path):
    for name in "abc":
        write_edf(tmp_path / f"raw/{name}.edf")
    write_edf_hypnogram(tmp_path / "scored/c.edf")
    return lambda content: write(tmp_path / "list.csv", content)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("/", "\\"),
        CLEAN.replace(",", ";").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        "Our cohort, 2024\n\n" + CLEAN.replace("subject,file", " Subject ,File Name").replace("\n7", "\n\n7"),
        CLEAN.replace("state", "label").replace(",,", ",n/a,"),
    ],
    ids=range(6),
)
def test_a_manifest_as_people_save_it_gives_its_recordings_in_order(manifest, content):
    assert summary(opened(manifest(content))) == EXPECTED


def test_a_manifest_may_be_a_workbook_or_a_dataframe(manifest, tmp_path, monkeypatch):
    frame = pd.read_csv(manifest(CLEAN), dtype=str)
    frame.to_excel(tmp_path / "list.xlsx", index=False)
    assert summary(opened(tmp_path / "list.xlsx")) == EXPECTED
    monkeypatch.chdir(tmp_path)
    assert summary(opened(frame)) == EXPECTED


def test_a_file_listed_twice_is_used_once_and_reported(manifest):
    source = opened(manifest(CLEAN + "7,scored/../raw/b.edf,,rest\n"))
    assert summary(source) == EXPECTED
    assert source.excluded == (("b.edf", "duplicate: listed twice, in rows 2 and 5, and used once"),)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN.replace("a.edf", "z.edf"), r"row 3.*z\.edf does not exist.*relative to the manifest"),
        (CLEAN.replace("scored/c", "scored/z"), r"row 4.*z\.edf does not exist"),
        (CLEAN + "8,raw/b.edf,,rest\n", r"b\.edf twice.*different people"),
        (CLEAN.replace("c.edf,\n", "c.edf,rest\n"), "both a hypnogram and a state"),
        (CLEAN.replace("subject", "who"), "no column 'subject'"),
        (CLEAN.replace("file,", "signal,"), "no column 'file'"),
        (CLEAN.replace("raw/a.edf", "scored/c.edf"), "holds no signal"),
    ],
    ids=range(7),
)
def test_a_bad_manifest_is_refused_with_its_cause(manifest, content, cause):
    with pytest.raises(InputError, match=cause):
        opened(manifest(content))


def test_files_of_one_name_are_told_apart_by_their_folders(manifest, tmp_path):
    write_edf(tmp_path / "again/a.edf")
    source = opened(manifest(CLEAN + "8,again/a.edf,,rest\n"))
    assert [one.name for one in source.recordings] == ["b", "raw/a", "c", "again/a"]


def test_a_written_manifest_gives_the_same_recordings_from_anywhere(manifest, tmp_path):
    for source in (opened(manifest(CLEAN)), opened(sleep_edf_folder(tmp_path / "set"))):
        write_manifest(source.recordings, tmp_path / "else/where.csv")
        assert summary(opened(tmp_path / "else/where.csv")) == summary(source)
        assert str(tmp_path) not in (tmp_path / "else/where.csv").read_text()


def test_one_hypnogram_cannot_serve_a_manifest(manifest, tmp_path):
    with pytest.raises(InputError, match="`hypnogram` goes with"):
        opened(manifest(CLEAN), hypnogram=tmp_path / "scored/c.edf")
