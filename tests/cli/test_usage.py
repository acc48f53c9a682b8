"""The help of the commands, and what old releases of typer get wrong with a current click."""

import re

import pytest
import typer
from typer.testing import CliRunner

from indexsearch.cli import app

COMMANDS = typer.main.get_command(app).commands
LONG = ["inspect", "features", "search", "evaluate", "apply", "detect", "export"]


def help_of(*arguments):
    result = CliRunner().invoke(app, list(arguments), env={"COLUMNS": "200"})
    assert (result.exit_code, "Usage" in result.output) == (0, True)
    return re.sub(r"\x1b\[[\d;]*m", "", result.output)


def listed(*arguments):
    return re.findall(r"^[│|] [ *]{0,3}(--[a-z-]+)", help_of(*arguments), re.MULTILINE)


def accepted(command):
    return {flag for each in COMMANDS[command].params for flag in each.opts if flag.startswith("--")}


def test_the_overview_names_every_kind_of_study_and_every_command():
    text = help_of("--help")
    assert [
        word for word in ["nights", "transitions", "trials", "groups", *COMMANDS] if word not in text
    ] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_a_short_help(command):
    shown = listed(command, "--help")
    assert "--help" in shown
    assert len(shown) <= 15
    assert ("--help-all" in shown) == (command in LONG)
    assert command in LONG or accepted(command) <= set(shown)


@pytest.mark.parametrize("command", LONG)
def test_the_full_help_gives_the_usual_options_first_and_then_as_many_as_promised(command):
    usual, every = listed(command, "--help"), listed(command, "--help-all")
    assert every[: len(usual)] == usual
    assert f"Show {len(every) - len(usual)} more options" in help_of(command, "--help")


@pytest.mark.parametrize("command", ["search", "detect", "export"])
def test_the_full_help_leaves_out_no_working_option(command):
    assert accepted(command) <= set(listed(command, "--help-all"))


@pytest.mark.parametrize(
    ("command", "flags"),
    [
        ("apply", {"--features", "--any-channel", "--states", "--max-terms"}),
        ("features", {"--states", "--window", "--seed"}),
        ("inspect", {"--max-terms", "--normalise"}),
        ("evaluate", {"--repeats"}),
    ],
)
def test_an_option_that_does_nothing_is_accepted_but_not_advertised(command, flags):
    assert flags <= accepted(command)
    assert flags.isdisjoint(listed(command, "--help-all"))


def test_an_option_that_only_the_full_help_shows_reaches_the_work(monkeypatch):
    given = {}
    monkeypatch.setattr("indexsearch.apply", lambda *_, **settings: given.update(settings) or [])
    assert "--highpass" not in listed("apply", "--help")
    result = CliRunner().invoke(app, ["apply", "theta@F3", "a.edf", "-o", "out.csv", "--highpass", "2"])
    assert (result.exit_code, given) == (0, {"output": "out.csv", "highpass": 2.0})


def test_an_absent_output_is_asked_for():
    result = CliRunner().invoke(app, ["apply", "theta@F3", "table.csv"])
    assert (result.exit_code, "Missing option" in result.output) == (2, True)
