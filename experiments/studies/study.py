"""One run of a study: its command line, its input, and the library calls that take its settings."""

import argparse
import sys
import tomllib
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import pandas as pd

import indexsearch
from indexsearch.evaluation import Classification, cross_classify
from indexsearch.simulate import simulate_cohort
from studies.results import Results


@dataclass
class Study:
    """An input, the paper's problem with the user's changes, and where results go."""

    source: Path
    problem: Any
    options: argparse.Namespace
    results: Results

    @classmethod
    def start(cls, name: str, options: argparse.Namespace, **simulation: Any) -> "Study":
        """Open the input, or simulate one with these keywords of `simulate_cohort`."""
        settings = {"states": options.states, "channels": options.channels, **dict(options.set)}
        problem, source = indexsearch.load_problem(name, **settings), options.input
        if options.simulated:
            size = options.people, options.seconds, problem.search.seed
            source = simulate_cohort(options.output / "simulated", *size, jobs=options.jobs, **simulation)
        study = cls(source, problem, options, Results(options.output, name))
        if all(each["subject"].startswith("simulated-") for each in study.recordings):
            study.results.label += ", simulated data"
        return study

    @cached_property
    def recordings(self) -> list[dict[str, Any]]:
        """What `inspect` says of each recording."""
        return indexsearch.inspect(self.source, problem=self.problem).recordings

    @property
    def channels(self) -> list[str]:
        """The channels asked for, or else the EEG that every recording has."""
        held = [each["channels"] for each in self.recordings]
        shared = [name for name in held[0] if all(name in others for others in held)]
        return list(self.problem.extraction.channels or shared)

    @property
    def sfreq(self) -> float:
        """The rate of analysis."""
        rates = [each["sfreq"] for each in self.recordings if each["sfreq"]]
        if not rates:
            raise indexsearch.InputError(f"{self.source} holds no EEG signal. Give a manifest of recordings.")
        return self.problem.extraction.sfreq or min(rates)

    def change(self, **settings: Any) -> None:
        """Change settings for the rest of the study."""
        self.problem = self.problem.replace(**settings)

    def prefer_channels(self, *places: Sequence[str]) -> None:
        """Unless channels were asked for, take the first that is present of each place's candidates."""
        if not self.problem.extraction.channels:
            found = [next((name for name in place if name in self.channels), None) for place in places]
            self.change(channels=[name for name in found if name] or self.channels[: len(places)])
        self.results.note(f"Channels: {', '.join(self.channels)}.")

    def cohort(self, **settings: Any) -> indexsearch.Cohort:
        """Compute the features of every fragment."""
        return indexsearch.load_cohort(self.source, problem=self.problem, jobs=self.options.jobs, **settings)

    def optional(self, part: str, compute: Callable[[], Any]) -> Any:
        """Try a part that not every input can give; if this one cannot, say why and return None."""
        try:
            return compute()
        except indexsearch.InputError as reason:
            self.results.note(f"No {part}: {reason}")
            return None

    def evaluate(self, scored: Any = None, **settings: Any) -> indexsearch.Evaluation:
        """Evaluate a run, or by default the input."""
        return indexsearch.evaluate(
            scored or self.source, problem=self.problem, jobs=self.options.jobs, sham=False, **settings
        )

    def classify(
        self, features: pd.DataFrame, labels: Any, people: Any, classifier: str, **settings: Any
    ) -> Classification:
        """Cross-validate a classifier, by default on people left out."""
        return cross_classify(
            features, labels, people, classifier, problem=self.problem, jobs=self.options.jobs, **settings
        )


def _setting(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    try:
        return name, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return name, value


def parser_for(description: str | None, people: int, seconds: int) -> argparse.ArgumentParser:
    """Make the options that every study has, with the size of its simulated cohort."""
    parser = argparse.ArgumentParser(description=description)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("input", nargs="?", type=Path, help="a manifest, folder or recording")
    source.add_argument("--simulated", action="store_true", help="simulate a cohort instead")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the folder for tables and plots")
    parser.add_argument("--states", help="the two states, as in rest,task")
    parser.add_argument("--channels", help="the channels to use, as in Fz,Oz")
    parser.add_argument(
        "--set",
        type=_setting,
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="change any setting of the problem, as in window=120",
    )
    parser.add_argument("--jobs", type=int, help="cores to use")
    parser.add_argument("--people", type=int, default=people, help="how many to simulate")
    parser.add_argument("--seconds", type=int, default=seconds, help="length of a simulated recording")
    return parser


def run_as_command(main: Callable[[], None]) -> None:
    """Run a study with one-line warnings, and end on bad input with its message and status 2."""
    say_once = cache(lambda text: print(f"Warning: {text}", file=sys.stderr))
    warnings.showwarning = lambda message, *_, **__: say_once(str(message))
    try:
        main()
    except indexsearch.InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
