"""Small files that would take minutes or gigabytes, read in a process that is allowed neither."""

import json
import subprocess
import sys
import zipfile

import pytest

from indexsearch import InputError
from indexsearch.io.sheets import read_sheet, workbook
from tests.io.sheets.workbooks import PAGE, TABLE, rewritten, saved

CAPPED_READER = """
import json, pathlib, resource, sys, time, warnings
from indexsearch import InputError
from indexsearch.io.hypnograms.xml_events import read_xml
from indexsearch.io.sheets import read_sheet, workbook

warnings.simplefilter("ignore")
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
outcomes = {}
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 20, resource.RLIM_INFINITY))
    try:
        rows = read_sheet(path).frame if path.suffix == ".xlsx" else read_xml(path, None).marks
        outcomes[path.name] = f"{len(rows)} rows"
    except InputError as error:
        outcomes[path.name] = str(error)
print(json.dumps(outcomes))
"""
MEMORY_CAP = """
import pandas, resource
pandas.DataFrame({"start the thread pools": ["a"]}).iloc[:, 0].str.strip()
with open("/proc/self/statm") as file:
    used = int(file.read().split()[5]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_DATA, (used + 500_000_000,) * 2)
"""
XML = {
    "deep": (lambda: "<a>" * 1_000_000, "deeper than 32"),
    "attribute": (lambda: f'<a b="{"x" * 30_000_000}"/>', "tag or text of over 1,000,000"),
    "comment": (lambda: f"<a><!--{'x' * 30_000_000}--></a>", "tag or text of over 1,000,000"),
    "names": (lambda: "<a>" + "".join(f"<a{n}/>" for n in range(50_000)), "10,000 different names"),
    "entities": (lambda: '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities"),
    "defaults": (lambda: '<!DOCTYPE a [<!ATTLIST a b CDATA "c">]><a/>', "defaults"),
}


def page(rows):
    return f"<worksheet><sheetData>{rows}</sheetData></worksheet>"


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
@pytest.mark.slow
def test_each_is_read_or_refused_within_20_s_and_500_mb(tmp_path):
    expected = {}

    def workbook(name, outcome, parts):
        expected[rewritten(tmp_path / f"{name}.xlsx", parts).name] = outcome

    def hypnogram(name, outcome, content):
        (tmp_path / f"{name}.xml").write_text(content)
        expected[f"{name}.xml"] = outcome

    for name, (content, outcome) in XML.items():
        hypnogram(name, outcome, content())
        workbook(name, outcome, {PAGE: content()})
    for part in ("xl/styles.xml", "xl/workbook.xml", "xl/sharedStrings.xml", "_rels/.rels"):
        workbook(part.replace("/", "-"), "deeper than 32", {part: "<a>" * 1000})
    hypnogram("empty", "over 500,000 XML elements", f"<a>{'<b/>' * 5_000_000}</a>")
    workbook("empty", "over 3,000,000 empty", {PAGE: page(f"<row>{'<c/>' * 5_000_000}</row>")})
    wide = "<row>" + '<c t="str"><v>a</v></c>' * 16_000 + "</row>"
    workbook("sparse", "empty cells within", {PAGE: page(wide + "<row><c><v>1</v></c></row>" * 100_000)})
    repeated = {
        PAGE: page('<row><c t="s"><v>0</v></c></row>' * 100_000),
        "xl/sharedStrings.xml": f"<sst><si><t>{'x' * 900_000}</t></si></sst>",
    }
    workbook("repeated", "200,000,000 bytes", repeated)
    far = {f"XFD{row}": "x" for row in (*range(2, 3000), 1_048_576)}
    expected[saved(tmp_path / "far.xlsx", **far).name] = "2 rows"

    command = [sys.executable, "-c", MEMORY_CAP + CAPPED_READER, tmp_path]
    outcomes = json.loads(subprocess.check_output(command, timeout=600))
    assert {name: outcomes[name] for name in expected if expected[name] not in outcomes[name]} == {}


def test_filled_cells_do_not_count_against_the_limit_on_empty_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "SPARE_ELEMENTS", 10_000)
    assert len(read_sheet(saved(tmp_path / "t.xlsx", TABLE + TABLE[1:] * 2000)).frame) == 4002


@pytest.mark.parametrize(("limit", "cause"), [("MAX_PAGES", "sheets"), ("MAX_UNPACKED_BYTES", "unpacks")])
def test_a_workbook_past_another_limit_is_refused(tmp_path, monkeypatch, limit, cause):
    monkeypatch.setattr(workbook, limit, 0)
    with pytest.raises(InputError, match=cause):
        read_sheet(saved(tmp_path / "t.xlsx"))


def test_a_packing_that_cannot_be_read_piece_by_piece_is_refused(tmp_path):
    with pytest.raises(InputError, match="packed in a way"):
        read_sheet(rewritten(tmp_path / "t.xlsx", {}, zipfile.ZIP_BZIP2))
