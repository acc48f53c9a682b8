import ast
import json
import pickle
import re
import tomllib
import warnings
from pathlib import Path

import pandas as pd
import pytest

import indexsearch
from indexsearch import Evaluation, InputError, Note, Run, notes
from indexsearch.errors import option, spelled_as_command
from indexsearch.support.parallel import Workers, map_tasks
from tests.builders import INDEX_ONLY, QUICK_SEARCH, feature_table, warns

PACKAGE = Path(indexsearch.__file__).parent
SOURCES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")}
TABLE = feature_table()


def test_a_setting_is_spelled_as_its_reader_would_type_it():
    asked = [("max_terms",), ("window", 40.0), ("scale_free", False), ("output", "my run"), ("resume", True)]
    python = ["`max_terms`", "`window=40`", "`scale_free=False`", "`output='my run'`", "`resume=True`"]
    assert [option(*each) for each in asked] == python
    with spelled_as_command():
        assert [option(*each) for each in asked] == [
            "--max-terms",
            "--window 40",
            "--no-scale-free",
            "-o 'my run'",
            "--resume",
        ]


def test_the_command_names_flags_and_python_names_keywords(command):
    assert "--window 40" in command("search", "table.csv", "-o", "run", "--window", 30, status=2).err
    with pytest.raises(InputError, match="`window=40`"):
        indexsearch.discover("table.csv", window=30)


def test_no_message_below_the_command_holds_a_flag_of_its_own():
    found = []
    for path, tree in SOURCES.items():
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        texts = (
            node.value for node in ast.walk(tree) if isinstance(node, ast.Constant) and node not in docstrings
        )
        if "cli" not in path.parts and path.name != "errors.py":
            found += [(path.name, text) for text in texts if re.search(r"(?<![\w-])--[a-z]", str(text))]
    assert found == []
    assert [code for code, text in notes.templates().items() if re.search(r"(?<![{:])--[a-z]", text)] == []


def test_every_code_has_one_template_whose_fields_are_the_values_that_it_is_given():
    files = (PACKAGE / "messages").glob("*.toml")
    codes = [code for path in files for code in tomllib.loads(path.read_text(encoding="utf-8"))]
    assert len(codes) == len(set(codes))
    calls = [
        node
        for tree in SOURCES.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", "") in ("Note", "warn", "inform")
        and isinstance(node.args[0], ast.Constant)
    ]
    assert len(calls) > 150
    for call in calls:
        fields, given = (
            set(re.findall(r"\{(\w+)", notes.templates()[call.args[0].value])),
            {each.arg for each in call.keywords},
        )
        assert fields <= given or None in given, call.args[0].value


def test_a_note_is_text_and_keeps_its_code_through_json_and_a_pickle():
    note = Note("of_lab", lab="{x} --y", note=Note("test_lacks_columns", columns=("a", "b")))
    assert note == "{x} --y: The test people lack a, b, so no method uses those columns."
    for again in (
        notes.from_json(json.loads(json.dumps(notes.to_json(note)))),
        pickle.loads(pickle.dumps(note)),
    ):
        assert (again, again.code, again.values["note"].values) == (note, "of_lab", {"columns": ["a", "b"]})


def test_a_stored_note_of_an_unknown_code_or_of_none_keeps_its_text():
    stored = [
        {"code": "from_the_future", "values": {}, "text": "New."},
        "Old.",
        "The group goes together with day.",
    ]
    read = notes.stored_notes(stored)
    assert [(note, note.code) for note in read] == [
        ("New.", "from_the_future"),
        ("Old.", "text"),
        (stored[2], "confounded_group"),
    ]


def test_a_run_and_its_evaluation_keep_codes_and_are_worded_for_whoever_opens_them(tmp_path):
    twin = TABLE[TABLE["subject"] == "p0"].assign(subject="twin")
    with warns("same_data") as said:
        indexsearch.discover(pd.concat([TABLE, twin]), output=tmp_path, **QUICK_SEARCH)
    assert said["same_data"].values == Run.open(tmp_path).cohort.notes[0].values == {"pairs": ["p0 and twin"]}
    indexsearch.evaluate(tmp_path, folds=2, **INDEX_ONLY)
    with spelled_as_command():
        stored = Evaluation.load(tmp_path / "evaluation/procedure")
    assert stored.checks["detail"][0].code == "same_data"
    assert [note.code for note in stored.notes] == ["search_in_each_fold"]
    assert stored.notes[0].endswith("with --test.")


def test_a_warning_points_at_the_line_of_the_user_even_from_a_thread():
    def work(_):
        indexsearch.extract(TABLE, max_terms=3)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        indexsearch.extract(TABLE, max_terms=3)
        map_tasks(work, [0, 1], Workers(2))
    assert [each.filename for each in caught] == [__file__] * 3
