"""Every shape of one simulated table, made by pandas, must read as the tidy one."""

import bz2
import gzip
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import indexsearch
from indexsearch import Index, InputError
from indexsearch.cli.inspect import inspect
from indexsearch.io.sheets import text
from indexsearch.io.source import open_with_signal
from indexsearch.io.tables.names import standard_name
from tests.builders import FORMULA, INDEX_ONLY, QUICK_SEARCH, feature_table, warns

KEYS = ["subject", "time", "state"]
TIDY = feature_table(3, 6).assign(subject=lambda table: "00" + table["subject"].str[1:])
COLUMNS = list(TIDY.columns[3:])
LONG = TIDY.melt(KEYS, var_name="name", value_name="power")
LONG[["band", "channel"]] = LONG.pop("name").str.split("@", expand=True)
BY_CHANNEL = LONG.pivot(index=[*KEYS, "channel"], columns="band", values="power").reset_index()
LUNA = LONG.assign(time=(LONG["time"] / 10 + 1).astype(int), band=LONG["band"].str.upper())
LUNA = LUNA.set_axis(["ID", "E", "SS", "PSD", "B", "CH"], axis=1)
LUNA_OPTIONS = {"columns": "subject=ID,epoch=E,state=SS,feature=B", "epoch": 10}


def read(source, **settings):
    return open_with_signal(source, indexsearch.load_problem(**settings), None)


def assert_tidy(source, **settings):
    table = read(source, **settings).table
    pd.testing.assert_frame_equal(table[[*KEYS, *COLUMNS]], TIDY, rtol=1e-9)


def headed(pattern):
    return TIDY.rename(columns={name: pattern(*name.split("@")) for name in COLUMNS})


def spectra():
    """Densities in bins of 0.5 Hz that rise within each band, so that a wrong edge gives a wrong sum."""
    parts = []
    for band, low in (("theta", 4), ("alpha", 8)):
        for step in range(8):
            own = LONG[LONG["band"] == band].drop(columns="band")
            parts.append(own.assign(freq=low + step / 2, power=own["power"] * (step + 1) / 36 / 0.5))
    return pd.concat(parts)


def spectrum_columns(name):
    wide = spectra().pivot(index=[*KEYS, "channel"], columns="freq", values="power")
    return wide.rename(columns=name).reset_index()


def like_yasa():
    total = BY_CHANNEL["theta"] + BY_CHANNEL["alpha"] + 1
    shares = {band.title(): BY_CHANNEL[band] / total for band in ("theta", "alpha")}
    keys = BY_CHANNEL[[*KEYS, "channel"]].rename(columns={"channel": "Chan", "state": "Stage"})
    return keys.assign(**shares, TotalAbsPow=total, FreqRes=0.25, Relative=True)


SHAPES = {
    "a row for each channel": (BY_CHANNEL, {}),
    "a row for each band": (
        LONG.pivot(index=[*KEYS, "band"], columns="channel", values="power").reset_index(),
        {},
    ),
    "YASA": (like_yasa(), {}),
    "long": (LONG.sample(frac=1, random_state=0), {}),
    "long with labels of an EDF": (LONG.assign(channel="EEG " + LONG["channel"] + "-M2"), {}),
    "long, typed in two cases": (
        LONG.assign(band=LONG["band"].mask(LONG["subject"] == "001", LONG["band"].str.upper())),
        {},
    ),
    "long, with the ranges of bands": (LONG.assign(band=LONG["band"] + "_4-8Hz"), {}),
    "melted headers": (headed(lambda band, site: f"{site}.{band}").melt(KEYS), {}),
    "Luna": (LUNA.assign(RELPSD=LUNA["PSD"] / 9), LUNA_OPTIONS),
    "own names": (
        LONG.set_axis(["Wer", "Zeit", "Stadium", "Wert", "Rhythmus", "Ort"], axis=1),
        {"columns": "subject=wer,time=Zeit,state=Stadium,channel=Ort,feature=Rhythmus,value=Wert"},
    ),
    "spectra by row": (spectra(), {}),
    "spectra by row in decibels": (
        spectra().assign(power=lambda t: 10 * np.log10(t["power"])),
        {"values": "db"},
    ),
    "spectra by column": (spectrum_columns(lambda hertz: f"{hertz:g} Hz"), {}),
    "spectra under bare numbers": (spectrum_columns(lambda hertz: f"{hertz:g}"), {}),
    "spectra as R names them": (spectrum_columns(lambda hertz: f"X{hertz:g}"), {}),
    "spectra side by side": (
        spectra()
        .assign(name=lambda t: t["channel"] + "_" + t["freq"].astype(str) + "Hz")
        .pivot(index=KEYS, columns="name", values="power")
        .reset_index(),
        {},
    ),
    "Emotiv": (headed(lambda band, site: f"POW.{site}.{band.title()}"), {}),
    "natural logarithms": (
        TIDY.assign(**np.log(TIDY[COLUMNS]), age=40, hr=TIDY["time"] + 60.5),
        {"values": "ln"},
    ),
    "logarithms that say so": (
        np.log10(headed(lambda band, site: f"log_{band}_{site}").set_index(KEYS)).reset_index(),
        {"values": "log10"},
    ),
    "epochs from 0": (
        TIDY.assign(epoch=TIDY["time"] // 10).drop(columns="time"),
        {"epoch": 20, "overlap": 0.5},
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_gives_the_tidy_table_however_it_is_saved(tmp_path, shape):
    table, settings = SHAPES[shape]
    assert_tidy(table, **settings)
    european = "Study 4; exported today\n\n" + table.to_csv(index=False, sep=";", decimal=",")
    saved = {
        "t.csv": european.encode("utf-8-sig"),
        "t.txt.gz": gzip.compress(table.to_csv(sep="\t").encode("utf-16")),
    }
    for name, content in saved.items():
        (tmp_path / name).write_bytes(content)
        assert_tidy(tmp_path / name, **settings)


def test_a_table_of_r_with_row_names_and_spaces_is_read(tmp_path):
    quoted = LONG.set_axis(map(str, range(1, len(LONG) + 1))).to_csv(sep=" ", quoting=2, index_label=False)
    (tmp_path / "t.txt").write_text(quoted)
    assert_tidy(tmp_path / "t.txt")


@pytest.mark.parametrize(
    ("header", "name"),
    [
        *((each, "theta@F3") for each in ("F3_theta", "Theta.F3", "THETA@f3", "thetaF3", "F3Theta", "F3 θ")),
        *((each, "theta@F3") for each in ("EEG F3-M2 theta", "F3_AbsTheta", "F3-theta power (uV^2)")),
        ("Fpz.Cz_alpha", "alpha@Fpz-Cz"),
        ("Rel_Alpha1_T3", "rel_alpha1@T7"),
        ("POW.AF3.BetaL", "betal@AF3"),
        ("F3_hjorth mobility", "hjorth_mobility@F3"),
        ("theta_dB_F3", "theta_dB@F3"),
        *((each, each) for each in ("alpha_F3_F4", "KSS_T1", "theta_N2", "SpO2", "EEG F3", "MyFeature@T3")),
    ],
)
def test_headers_are_respelled_only_where_they_name_one_site(header, name):
    assert standard_name(header) == name


def test_a_lone_site_and_two_spellings_of_one_column_stay():
    table = TIDY.assign(P3_latency=1.5, F3_theta=2.5, **{"F4_theta": 1.0, "theta_F4": 2.0})
    assert list(read(table).table.columns[4:]) == list(table.columns[3:])


def test_old_and_new_spellings_work_on_one_table():
    table, expected = headed(lambda band, site: f"{site}_{band}"), TIDY["theta@F3"] / TIDY["alpha@O1"]
    for formula in (FORMULA, "F3_theta / O1_alpha", "F3_theta / alpha@O1"):
        np.testing.assert_allclose(indexsearch.apply(formula, table)["index"], expected)
        np.testing.assert_allclose(Index(formula).compute(table), expected)
    scores = indexsearch.evaluate(
        table, formulas=[FORMULA, "F3_theta / O1_alpha"], references=False, **INDEX_ONLY
    )
    assert scores.summary["auc"].head(2).nunique() == 1
    assert list(indexsearch.load_cohort(table, channels="O1").features) == ["theta@O1", "alpha@O1"]
    for old in ({"features": "F3_theta,O1_alpha"}, {"require": "F3_theta"}, {"respell": False}):
        assert "F3_theta" in indexsearch.Study(table, **old).cohort.features
    assert list(indexsearch.extract(table, features="F3_theta", channels="F3").columns[4:]) == ["theta@F3"]


def test_facts_and_ratings_are_kept_once_through_a_reshaping():
    for table in (LONG, BY_CHANNEL):
        found = read(table.assign(sex=np.where(table["subject"] == "001", "f", "m"), kss=table["time"] // 40))
        assert found.facts["sex"].tolist() == ["m", "f", "m"]
        assert found.table["kss"].equals(TIDY["time"] // 40)


@pytest.mark.parametrize(
    ("table", "settings", "cause"),
    [
        (LUNA, {}, "ID, E, SS, PSD, B, CH.*`columns='subject=ID,epoch=E,state=SS,feature=B'` `epoch="),
        (LUNA, {"columns": "subject=IDs"}, "no column 'IDs'.*`columns='subject=ID,"),
        (
            LONG.rename(columns={"channel": "Ort"}),
            {},
            "an earlier row has the same.*`columns='channel=Ort'` ",
        ),
        (BY_CHANNEL.rename(columns={"channel": "Ort"}), {}, "already has a row.*`columns='channel=Ort'` "),
        (pd.concat([TIDY.assign(drug="a"), TIDY.assign(drug="b")]), {}, "`columns='recording=drug'` "),
        (pd.concat([LONG.assign(measure="abs"), LONG.assign(measure="rel")]), {}, r"feature=band\+measure"),
        (LONG.drop(columns="time"), {}, "`columns='epoch=NAME"),
        (LONG.rename(columns={"power": "x"}).assign(y=LONG["power"] * 2), {}, "`columns='value=x'` "),
        (LONG.assign(state=np.where(LONG.index == 40, "R", LONG["state"])), {}, "differ in their state"),
        (spectra().assign(power=lambda t: np.log(t["power"])), {}, "negative values.*`values='db'`"),
        (TIDY.assign(**TIDY[COLUMNS] * 1000), {"values": "db"}, "too large to be db"),
        (TIDY.assign(time="23:55"), {}, "time is '23:55'. Give seconds"),
    ],
    ids=range(12),
)
def test_what_cannot_be_told_is_refused_with_the_option_to_paste(table, settings, cause):
    with pytest.raises(InputError, match=cause):
        read(table, **settings)


@pytest.mark.parametrize(("offset", "sign"), [(-120, "negative_powers"), (25, "narrow_powers")])
def test_powers_that_look_logarithmic_get_a_warning_that_can_be_turned_off(offset, sign):
    table = TIDY.assign(**10 * np.log10(TIDY[COLUMNS]) + offset)
    with warns("powers_look_logarithmic") as warned:
        read(table)
    assert warned["powers_look_logarithmic"].values["sign"].code == sign
    assert "`values='db'`" in str(warned["powers_look_logarithmic"])
    assert read(table, values="linear").table[COLUMNS].equals(table[COLUMNS])


def test_own_bands_are_summed_and_a_band_that_is_cut_short_is_named():
    table = read(spectra(), bands="mine=4-12").table
    np.testing.assert_allclose(table["mine@F3"], TIDY["theta@F3"] + TIDY["alpha@F3"])
    assert "beta@F3" not in table
    with warns("bands_partly_covered") as warned:
        read(spectra().query("freq < 11"))
    assert warned["bands_partly_covered"].values["bands"][0].values == {
        "band": "alpha",
        "low": 8,
        "high": 10.5,
    }


@pytest.mark.parametrize("by_column", [False, True])
def test_a_gap_in_a_spectrum_widens_no_bin(by_column):
    beyond = spectra().query("freq < 6").assign(freq=lambda t: t["freq"] + 48)
    table = pd.concat([spectra(), beyond])
    if by_column:
        table = table.pivot(index=[*KEYS, "channel"], columns="freq", values="power").reset_index()
    np.testing.assert_allclose(read(table).table["alpha@F3"], TIDY["alpha@F3"])


START = pd.Timestamp("2021-02-28 23:59:10")
STAMPS = START + pd.to_timedelta(TIDY["time"], unit="s")
TIMES = {
    "dates": STAMPS,
    "ISO with a zone": STAMPS.dt.strftime("%Y-%m-%dT%H:%M:%S+01:00"),
    "R, which cuts midnight short": STAMPS.astype(str).str.removesuffix(" 00:00:00"),
    "day first": (STAMPS + pd.Timedelta(days=3)).dt.strftime("%d/%m/%Y %H:%M:%S"),
    "month first": (STAMPS + pd.Timedelta(days=3)).dt.strftime("%m/%d/%Y %I:%M:%S %p"),
    "SPSS": STAMPS.dt.strftime("%d-%b-%Y %H:%M:%S"),
    "clock": STAMPS.dt.strftime("%H:%M:%S"),
    "elapsed": (STAMPS - START).astype(str),
    "Excel's days": (STAMPS - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1),
    "Unix seconds": TIDY["time"] + 1_614_556_750,
    "Unix milliseconds": (TIDY["time"] + 1_614_556_750).astype(int) * 1000,
}


@pytest.mark.parametrize("form", TIMES)
def test_times_of_every_form_become_seconds_in_any_order_of_rows(form):
    table = TIDY.assign(time=TIMES[form])
    for rows in (table, table.sample(frac=1, random_state=0), table.sort_values("time")):
        found = read(rows).table
        assert (found["time"] - found["time"].min()).equals(TIDY["time"])
        assert found[COLUMNS].equals(TIDY[COLUMNS])


def test_clock_times_in_order_may_span_days():
    clock = ["07:00:00", "21:00:00", "06:00:00", "22:00:00", "07:00:00"]
    table = pd.DataFrame({"subject": "a", "time": clock, "x": 1.5})
    assert (read(table).table["time"] / 3600).tolist() == [0, 14, 23, 39, 48]


def test_epoch_numbers_are_times_only_with_a_length_which_a_run_keeps(tmp_path):
    table = feature_table(4, 15).assign(time=lambda t: t["time"] // 10 + 1).rename(columns={"time": "E"})
    found = read(table, columns="epoch=E")
    assert found.table["time"].isna().all()
    assert "`epoch='SECONDS'`" in found.excluded[0].reason
    indexsearch.discover(table, columns={"epoch": "E"}, epoch=5, output=tmp_path, jobs=1, **QUICK_SEARCH)
    assert read(table, problem=tmp_path / "problem.toml").table["time"].head(3).tolist() == [0, 5, 10]


def test_a_session_is_the_recording_where_times_start_again():
    table = read(pd.concat([LONG.assign(session=1), LONG.assign(session=2)])).table
    assert table.groupby("recording").size().to_dict() == {"1": len(TIDY), "2": len(TIDY)}


def workbook(path, parts):
    with pd.ExcelWriter(path) as writer:
        pd.DataFrame({"Notes": ["Recorded in May"]}).to_excel(writer, sheet_name="About", index=False)
        for name, part in parts:
            part.to_excel(writer, sheet_name=name, index=False)
    return path


@pytest.mark.parametrize(("table", "role"), [(TIDY, "subject"), (TIDY, "state"), (BY_CHANNEL, "channel")])
def test_sheets_are_joined_only_when_asked_and_their_names_get_a_role(tmp_path, table, role):
    path = workbook(
        tmp_path / "t.xlsx", ((name, own.drop(columns=role)) for name, own in table.groupby(role))
    )
    with pytest.raises(InputError, match=f"could be the data: {min(table[role])}, .*`sheet='all'`"):
        read(path)
    assert_tidy(path, sheet="all")


def test_one_sheet_is_chosen_by_name_and_a_summary_is_not_joined(tmp_path):
    parts = [(f"P{name}", own.drop(columns="subject")) for name, own in enumerate([BY_CHANNEL[:24]] * 2, 1)]
    path = workbook(
        tmp_path / "t.xlsx", [*parts, ("Means", TIDY.groupby("subject")[COLUMNS].mean().reset_index())]
    )
    with warns("unlike_parts_left_out") as warned:
        assert read(path, sheet="all").table["subject"].unique().tolist() == ["P1", "P2"]
    assert warned["unlike_parts_left_out"].values["names"] == ["Means"]
    assert len(read(path, sheet="means").table) == 3
    with pytest.raises(InputError, match=r"no sheet 'P9'. Its sheets are: About, P1, P2, Means"):
        read(path, sheet="P9")


def test_merged_cells_count_for_their_rows_and_sites_may_stand_above_bands(tmp_path):
    table = TIDY.set_index(["subject", "state", "time"])
    table.columns = pd.MultiIndex.from_tuples([name.split("@")[::-1] for name in COLUMNS])
    table.to_excel(tmp_path / "t.xlsx")
    table.to_csv(tmp_path / "t.csv")
    book = openpyxl.Workbook()
    for row in [[*KEYS, "F3", None, "O1"], [None] * 3 + ["Theta", "Alpha"] * 2, *TIDY.to_numpy().tolist()]:
        book.active.append(row)
    for cells in ("A1:A2", "B1:B2", "C1:C2", "D1:E1", "F1:G1"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "typed.xlsx")
    for source in (table, *tmp_path.iterdir()):
        assert_tidy(source)


def test_a_folder_of_tables_is_one_table_in_which_nights_are_of_one_person(tmp_path):
    for name, own in LONG.groupby("subject"):
        own.drop(columns="subject").to_csv(tmp_path / f"{name}_bandpower.csv.gz", index=False)
    assert_tidy(tmp_path)
    LONG[LONG["subject"] == "000"].drop(columns="subject").to_csv(
        tmp_path / "001_night2.tsv", sep="\t", index=False
    )
    assert read(tmp_path).table.groupby("subject")["recording"].nunique().tolist() == [1, 2, 1]
    (tmp_path / "003.csv").write_text("time,state,channel,band,power\n0,W,F3,theta,high\n")
    with pytest.raises(InputError, match="file 003, row 2: power is 'high'"):
        read(tmp_path)


def zipped(path, content):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", content)


@pytest.mark.parametrize("suffix", ["gz", "bz2", "xz", "zip"])
def test_the_limits_hold_after_unpacking(tmp_path, suffix, monkeypatch):
    path, content = tmp_path / f"t.csv.{suffix}", TIDY.to_csv(index=False).encode()

    def save(content):
        packers = {"gz": gzip.compress, "bz2": bz2.compress, "xz": lzma.compress}
        return path.write_bytes(packers[suffix](content)) if suffix in packers else zipped(path, content)

    save(content)
    assert_tidy(path)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match=r"damaged|Cannot read"):
        read(path)
    monkeypatch.setattr("indexsearch.io.sheets.delimited.MAX_LINE_CHARACTERS", 5000)
    save(b"x" * 5001)
    with pytest.raises(InputError, match="characters or more"):
        read(path)
    monkeypatch.setattr(text, "ALWAYS_UNPACKED_BYTES", 100_000)
    save(content + b"\n" * 2_000_000)
    with pytest.raises(InputError, match="unpacks to over"):
        read(path)


def test_a_long_table_that_would_be_nearly_all_empty_is_refused():
    rows = np.arange(5000)
    table = pd.DataFrame({"subject": "a", "time": rows, "feature": rows.astype(str), "value": 1.5})
    with pytest.raises(InputError, match="5,000 epochs of 5,000 features"):
        read(table, columns="feature=feature")


def test_inspect_shows_the_role_of_each_column(tmp_path, capsys):
    LUNA.assign(note="x").to_csv(tmp_path / "t.txt", sep="\t", index=False)
    found = indexsearch.inspect(tmp_path / "t.txt", **LUNA_OPTIONS)
    assert [row["role"] for row in found.columns] == [
        "subject",
        "epoch",
        "state",
        "value",
        "feature",
        "channel",
        "left out",
    ]
    headed(lambda band, site: f"{site}_{band}").to_csv(tmp_path / "t.csv", index=False)
    inspect(sources=[str(tmp_path / "t.csv")])
    assert "F3_theta as theta@F3" in capsys.readouterr().out
