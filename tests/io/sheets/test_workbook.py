import datetime
import random
import zipfile

import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import MAC_EPOCH

from indexsearch import InputError
from indexsearch.io.sheets import read_sheet
from indexsearch.io.sheets.workbook import Book
from tests.builders import warns
from tests.io.sheets.workbooks import PAGE, TABLE, rewritten, saved

VALUES = [
    *(0, -7, 2.5, 1e-30, 3e20, True, False, "θ <&> µ", " padded ", "007", "#N/A"),
    datetime.datetime(2024, 2, 29, 23, 59, 30),
    datetime.time(22, 30, 15),
    datetime.timedelta(hours=25, seconds=30),
]


def filled(path):
    with zipfile.ZipFile(path) as archive:
        book = Book(archive, path)
        return [
            {(number, column + 1): value for number, row in book.rows(page) for column, value in row.items()}
            for page in book.pages.values()
        ]


@pytest.mark.parametrize("seed", range(6))
def test_cells_are_those_that_openpyxl_reads(tmp_path, seed):
    lots, book = random.Random(seed), openpyxl.Workbook(iso_dates=seed == 1)
    if seed == 2:
        book.epoch = MAC_EPOCH
    for page in (book.active, book.create_sheet(index=0)):
        for value in [*VALUES, "=1+1", None] * 3:
            page.cell(lots.randint(1, 40), lots.randint(1, 40), value).font = openpyxl.styles.Font(bold=True)
    book.save(tmp_path / "t.xlsx")
    expected = [
        {(cell.row, cell.column): cell.value for row in page for cell in row if cell.value is not None}
        for page in openpyxl.load_workbook(tmp_path / "t.xlsx", data_only=True)
    ]
    assert repr(filled(tmp_path / "t.xlsx")) == repr(expected)


def test_shared_and_styled_text_saved_formulas_prefixes_and_unnamed_cells_are_read(tmp_path):
    strings = "<sst><si><t/></si><si><r><t>al</t></r><r><rPr/><t>pha</t></r><rPh><t>no</t></rPh></si></sst>"
    page = (
        '<x:worksheet xmlns:x="main"><x:sheetData><x:row><x:c t="s"><x:v>1</x:v></x:c><x:c/>'
        '<x:c><x:f>1+1</x:f><x:v>2</x:v></x:c></x:row><x:row/><x:row><x:c t="s"><x:v>0</x:v></x:c>'
        '<x:c t="inlineStr"><x:is><x:t>W</x:t></x:is></x:c></x:row></x:sheetData></x:worksheet>'
    )
    path = rewritten(tmp_path / "t.xlsx", {PAGE: page, "xl/sharedStrings.xml": strings})
    assert filled(path) == [{(1, 1): "alpha", (1, 3): 2, (3, 2): "W"}]


@pytest.mark.parametrize("table", [TABLE, [[0, 30], [30, 30], [60, 30]]], ids=["header", "no header"])
@pytest.mark.parametrize("cell", ["F2", "XFD3000", "XFD1048576"])
def test_a_cell_apart_from_the_table_is_named_and_ignored(tmp_path, table, cell):
    with warns("stray_cells") as warned:
        found = read_sheet(saved(tmp_path / "stray.xlsx", table, **{cell: "x"}))
    assert warned["stray_cells"].values["cells"] == [cell]
    pd.testing.assert_frame_equal(found.frame, read_sheet(saved(tmp_path / "t.xlsx", table)).frame)


def test_a_far_row_keeps_its_number_and_a_far_named_column_is_read(tmp_path):
    frame = read_sheet(saved(tmp_path / "t.xlsx", A900000="bo", XFD1="beta@O1", XFD3=4)).frame
    assert (frame.index.tolist(), frame.at[3, "beta@O1"]) == ([2, 3, 900_000], 4)


def test_a_column_without_a_name_beside_the_table_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 3: there are more cells than the header has names"):
        read_sheet(saved(tmp_path / "t.xlsx", D3=1))


@pytest.mark.parametrize("table", [[], TABLE[:1]])
def test_a_sheet_with_no_rows_is_an_empty_table(tmp_path, table):
    assert read_sheet(saved(tmp_path / "t.xlsx", table)).frame.empty


@pytest.mark.filterwarnings("ignore::indexsearch.IndexSearchWarning")
def test_damage_to_any_part_is_never_worse_than_an_input_error(tmp_path):
    lots, refused = random.Random(0), 0
    with zipfile.ZipFile(saved(tmp_path / "whole.xlsx")) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if "theme" not in name}
    for _ in range(60):
        name = lots.choice([*parts, PAGE, PAGE, PAGE])
        content = bytearray(parts[name])
        content[lots.randrange(len(content))] = lots.choice(b'09AZ<"-')
        try:
            read_sheet(rewritten(tmp_path / "t.xlsx", {name: bytes(content)}))
        except InputError:
            refused += 1
    assert 0 < refused < 60
