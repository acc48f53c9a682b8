import random
import re
import shutil

import pytest
import typer
from typer.testing import CliRunner

from indexsearch.cli.data import fetch as fetch_command
from indexsearch.errors import InputError
from indexsearch.io.fetch import fetch, transfer
from indexsearch.io.fetch.datasets import DATASETS
from tests.io.builders import opened, sleep_edf_folder, write, write_challenge_record
from tests.io.fetch.server import serving

SPLIT = DATASETS["physionet2018"].studies["stancin2021"]
SIGNAL = "training/tr03-0092/tr03-0092.mat"


@pytest.fixture(autouse=True)
def _no_waiting_and_no_proxy(monkeypatch):
    monkeypatch.setattr(transfer, "FIRST_PAUSE_SECONDS", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture(scope="module")
def challenge(tmp_path_factory):
    """The paper's people and two more, at 1 Hz. As in the public labels, tr03-0876 has too little N1."""
    root = tmp_path_factory.mktemp("challenge")
    for name in (*SPLIT["train"], *SPLIT["test"], "tr03-0005", "tr14-0001"):
        deeper = 390 if name in ("tr03-0876", "tr03-0005") else 600
        stages = [(0, 0, "W"), (300, 0, "N1"), (deeper, 0, "N2")]
        write_challenge_record(root / "training" / name, name, stages, seconds=630, sfreq=1)
    write(root / "test/te03-0024/te03-0024.mat", "unlabelled")
    return root


@pytest.fixture
def server(challenge):
    with serving(challenge) as running:
        yield running


@pytest.fixture
def get(server, tmp_path):
    return lambda subjects="tr03-0092", **options: fetch(
        "physionet2018", tmp_path, subjects, base_url=server.url, **options
    )


def signal_requests(server):
    return [request for request in server.requests if request[0].endswith(".mat")]


def people(manifest):
    return [recording.subject for recording in opened(manifest).recordings]


def test_the_papers_people_come_with_its_split_and_without_the_one_who_does_not_qualify(
    get, server, tmp_path
):
    done = get("stancin2021")
    assert [path.name for path in done.manifests] == ["manifest.csv", "train.csv", "test.csv"]
    everyone, train, test = map(people, done.manifests)
    assert (len(train), len(test), sorted(train + test)) == (15, 12, everyone)
    assert done.excluded == (
        ("tr03-0876", "no 300 s of W followed at once by 300 s of N1 in the public labels"),
    )
    assert len(signal_requests(server)) == 27


def test_the_papers_people_are_those_of_the_public_stage_table(real_data):
    tabulated = set(people(real_data / "physionet2018/stages.csv")) - {"tr03-0005", "tr03-0029"}
    assert tabulated == {*SPLIT["train"], *SPLIT["test"]}


def test_the_size_is_shown_before_any_signal_and_declining_gets_none(get, server, tmp_path):
    shown = []
    done = get(2, confirm=lambda plan: shown.append(plan) or False)
    assert [(plan.subjects, plan.size) for plan in shown] == [
        (("tr03-0092", "tr03-0256"), 2 * len(server.files[SIGNAL]))
    ]
    assert (done.manifests, signal_requests(server)) == ((), [])
    assert len(list(tmp_path.rglob("*.arousal"))) == 3


def test_the_rule_of_who_qualifies_can_be_changed(get):
    assert (
        get("tr03-0876", min_window=90).subjects
        == get("TR03-0876", states="W,N1+N2").subjects
        == ("tr03-0876",)
    )


@pytest.mark.parametrize(
    "faults", [["cut"] * 5, ["busy", "busy"], ["corrupt"], ["cut", "no ranges"], ["cut", "corrupt"]]
)
def test_a_broken_transfer_ends_in_the_right_file(get, server, tmp_path, faults):
    server.faults[SIGNAL] = list(faults)
    get()
    assert (tmp_path / SIGNAL).read_bytes() == server.files[SIGNAL]
    assert (signal_requests(server)[1][1] > 0) == (faults[0] == "cut")


@pytest.mark.parametrize("fault", ["short", "short, no total", "cut", "cut, no length"])
def test_no_byte_is_asked_for_twice_after_short_answers(get, server, tmp_path, fault):
    server.faults[SIGNAL] = [fault] * 8
    get()
    assert (tmp_path / SIGNAL).read_bytes() == server.files[SIGNAL]
    offsets = [offset for _, offset in signal_requests(server)]
    assert (len(offsets), offsets) == (9, sorted(set(offsets)))


@pytest.mark.parametrize(("fault", "offsets"), [("earlier", [0, 500]), ("later", [0, 500, 0])])
def test_an_answer_that_starts_elsewhere_than_asked_is_put_in_its_place(get, server, fault, offsets):
    server.faults[SIGNAL] = ["short", fault]
    get()
    assert [offset for _, offset in signal_requests(server)] == offsets


@pytest.mark.parametrize("seed", range(10))
def test_any_run_of_faults_ends_in_the_right_file_or_can_be_resumed(get, server, tmp_path, seed):
    kinds = ["short", "short, no total", "cut", "cut, no length", "busy", "no ranges", "later", "corrupt"]
    server.faults[SIGNAL] = random.Random(seed).choices([*kinds, "corrupt, no length"], k=8)
    try:
        get()
    except InputError:
        get()
    assert (tmp_path / SIGNAL).read_bytes() == server.files[SIGNAL]


@pytest.mark.parametrize(
    ("headers", "pause"),
    [
        ({"Retry-After": 7}, 7),
        ({"Retry-After": "Mon, 01 Jan 2001 10:00:30 GMT", "Date": "Mon, 01 Jan 2001 10:00:00 GMT"}, 30),
        ({"Retry-After": "Mon, 01 Jan 2001 10:00:30 GMT"}, 0),
        ({"Retry-After": "soon"}, 0),
    ],
)
def test_a_busy_server_is_left_alone_for_as_long_as_it_asks(get, server, monkeypatch, headers, pause):
    pauses = []
    monkeypatch.setattr(transfer.time, "sleep", pauses.append)
    server.faults[SIGNAL] = [(429, headers)]
    get()
    assert pauses == [pause]


def test_a_long_wait_is_left_to_the_user(get, server):
    server.head = 503, {"Retry-After": 86400}
    with pytest.raises(InputError, match=r"Wait 86,400 s.*same command again"):
        get()
    assert signal_requests(server) == []


@pytest.mark.parametrize("faults", [[], ["no ranges"]])
@pytest.mark.parametrize(
    "head", [(405, {}), (403, {}), (501, {}), (200, {}), (200, {"Content-Length": 0}), "hang up"], ids=str
)
def test_the_size_is_found_where_head_does_not_give_it(get, server, tmp_path, head, faults):
    server.head, server.faults[SIGNAL] = head, list(faults)
    assert get(confirm=lambda plan: False).size == len(server.files[SIGNAL])
    assert not list(tmp_path.rglob("*.mat*"))


def test_checksums_may_be_in_upper_case(get, server, tmp_path):
    listing = server.files["SHA256SUMS.txt"]
    server.files["SHA256SUMS.txt"] = re.sub(rb"(?m)^\w+", lambda digest: digest[0].upper(), listing)
    get()
    assert (tmp_path / SIGNAL).read_bytes() == server.files[SIGNAL]


def test_a_redirect_loop_is_not_tried_again(get, server):
    server.faults[SIGNAL] = [(302, {"Location": f"/{SIGNAL}"})] * 40
    with pytest.raises(InputError, match="redirects without end"):
        get()
    assert len(signal_requests(server)) == 31


def test_a_second_call_goes_on_from_where_the_first_gave_up(get, server, tmp_path):
    server.faults[SIGNAL] = ["cut", *["busy"] * 4]
    with pytest.raises(InputError, match=r"tr03-0092\.mat.*503.*same command again"):
        get()
    assert not (tmp_path / SIGNAL).exists()
    assert not (tmp_path / "manifest.csv").exists()
    kept = (tmp_path / f"{SIGNAL}.part").stat().st_size
    assert get().size == len(server.files[SIGNAL]) - kept
    assert server.requests[-1] == (SIGNAL, kept)


def test_a_file_that_never_matches_its_checksum_is_not_kept(get, server, tmp_path):
    server.faults[SIGNAL] = ["corrupt"] * 5
    with pytest.raises(InputError, match="checksum"):
        get()
    assert not list(tmp_path.rglob("*.mat*"))


def test_whole_files_are_not_fetched_again_but_damaged_ones_are(get, server, tmp_path):
    get()
    assert (get().size, len(signal_requests(server))) == (0, 1)
    (tmp_path / SIGNAL).rename(tmp_path / f"{SIGNAL}.part")
    get()
    write(tmp_path / SIGNAL, server.files[SIGNAL][::-1])
    get()
    assert (tmp_path / SIGNAL).read_bytes() == server.files[SIGNAL]


def test_names_in_the_listing_cannot_lead_out_of_the_folder(get, server):
    server.files["SHA256SUMS.txt"] += b"".join(
        b"0" * 64 + b" ../training/tr00-0000/tr00-0000.%s\n" % suffix
        for suffix in (b"hea", b"mat", b"arousal")
    )
    assert get(1).subjects == ("tr03-0092",)
    assert not any(".." in name for name, _ in server.requests)


def test_a_download_that_cannot_fit_is_not_begun(get, server, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=10)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(InputError, match="has 10 free"):
        get()
    assert signal_requests(server) == []


@pytest.mark.parametrize(
    ("subjects", "cause"),
    [("tr03-0093", "Did you mean"), ("tr03-0005", "lower `min_window`"), (0, "1 or more")],
)
def test_a_bad_choice_of_people_is_refused(get, subjects, cause):
    with pytest.raises(InputError, match=cause):
        get(subjects)


def test_a_wrong_set_address_or_folder_is_refused(server, tmp_path):
    for dataset, address, folder, cause in [
        ("sleepedf", server.url, tmp_path, "Did you mean 'sleep-edf'"),
        ("sleep-edf", server.url, tmp_path, "lists no recording"),
        ("sleep-edf", f"{server.url}/elsewhere", tmp_path, "404"),
        ("physionet2018", server.url, write(tmp_path / "file", ""), "Cannot write"),
    ]:
        with pytest.raises(InputError, match=cause):
            fetch(dataset, folder, base_url=address)


def test_the_command_shows_the_size_and_fetches_both_nights_of_a_person_once_told_yes(tmp_path):
    app = typer.Typer()
    app.command()(fetch_command)
    with serving(sleep_edf_folder(tmp_path / "served", people=2)) as server:
        arguments = [
            "sleep-edf",
            "-o",
            str(tmp_path / "out"),
            "--subjects",
            "SC401",
            "--base-url",
            server.url,
        ]
        unasked = CliRunner().invoke(app, arguments)
        assert "2 recordings of 1 person; 98.5 kB to download" in unasked.output
        assert "--yes" in str(unasked.exception)
        assert not list(tmp_path.glob("out/*/*PSG*"))
        assert CliRunner().invoke(app, [*arguments, "--yes"]).exit_code == 0
    assert people(tmp_path / "out") == ["SC401", "SC401"]
