"""A problem: every setting of every stage, read from TOML and overridden by keywords."""

import os
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, Unpack, cast

import tomli_w
from pydantic import ValidationError

from indexsearch.compatibility import public
from indexsearch.errors import InputError, listing, unknown
from indexsearch.settings.evaluation import EvaluationSettings
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.settings.fragments import FragmentSettings
from indexsearch.settings.keywords import Settings
from indexsearch.settings.reading import ReadingSettings, gives_roles
from indexsearch.settings.search import SearchSettings
from indexsearch.settings.section import Section, defaults_of
from indexsearch.settings.study import StudySettings
from indexsearch.support.files import FORMAT_VERSION, PathLike, check_format_version

MAX_FILE_BYTES = 1_000_000
MAX_NESTING = 16
SECTIONS: dict[str, type[Section]] = {
    "study": StudySettings,
    "reading": ReadingSettings,
    "extraction": ExtractionSettings,
    "fragments": FragmentSettings,
    "search": SearchSettings,
    "evaluation": EvaluationSettings,
}
SECTION_OF = {setting: name for name, section in SECTIONS.items() for setting in section.model_fields}


@public
class Problem(Section):
    """All settings of a run. Get one from `load_problem`.

    Parameters
    ----------
    **data
        The attributes below. A section may be given as a dictionary of its settings.

    Attributes
    ----------
    name, description
        What the problem is called, and what it is for.
    study, reading, extraction, fragments, search, evaluation
        The sections of the problem file. Each has its settings as attributes.
    format_version
        The version of the file format.

    Examples
    --------
    >>> problem = indexsearch.load_problem("detect")
    >>> problem.study.design
    'detect'
    >>> problem.replace(max_terms=3).search.max_terms
    3
    """

    format_version: int = FORMAT_VERSION
    name: str = "custom"
    description: str = ""
    study: StudySettings = StudySettings()
    reading: ReadingSettings = ReadingSettings()
    extraction: ExtractionSettings = ExtractionSettings()
    fragments: FragmentSettings = FragmentSettings()
    search: SearchSettings = SearchSettings()
    evaluation: EvaluationSettings = EvaluationSettings()

    def replace(self, **settings: Unpack[Settings]) -> "Problem":
        """Return a copy with some settings changed.

        Parameters
        ----------
        **settings
            Any setting of any section, such as ``max_terms=3``. None leaves a setting as it is.

        Returns
        -------
        Problem
        """
        content = self.model_dump()
        if gives_roles(settings.get("columns")):
            settings["roles"] = cast(Any, settings.pop("columns"))
        for setting, value in settings.items():
            if setting not in SECTION_OF:
                raise unknown("setting", setting, SECTION_OF)
            if value is not None:
                content[SECTION_OF[setting]][setting] = os.fspath(value) if isinstance(value, Path) else value
        given = {setting for setting, value in settings.items() if value is not None}
        problem = _with_short_window(_validated(content, "Bad setting"), given)
        if isinstance(settings.get("bands"), str) and "features" not in given:
            # Bands that are typed as an option are meant to be used.
            features = problem.extraction.features or ("bands",)
            bands = problem.extraction.bands
            return problem.replace(
                features=tuple(dict.fromkeys([*features, *bands])), bands=self.extraction.bands | bands
            )
        return problem

    @classmethod
    def from_dict(cls, content: dict[str, Any], name: str = "The problem") -> "Problem":
        """Make a problem from the content of a problem file of any version.

        Parameters
        ----------
        content
            The parsed TOML. Settings that it omits get the defaults of its ``format_version``.
        name
            What error messages call the content, such as the path of its file.

        Returns
        -------
        Problem
        """
        version = content.get("format_version", FORMAT_VERSION)
        check_format_version(version, name)
        migrated = {**content, "format_version": FORMAT_VERSION}
        for setting, value in defaults_of(version).items():
            if isinstance(section := migrated.get(SECTION_OF[setting], {}), dict):
                migrated[SECTION_OF[setting]] = {setting: value, **section}
        for table in ("reading", "extraction"):
            section, reading = migrated.get(table), migrated.get("reading", {})
            if (
                isinstance(section, dict)
                and isinstance(reading, dict)
                and gives_roles(section.get("columns"))
            ):
                migrated["reading"] = {**reading, "roles": section["columns"]}
                migrated[table] = {key: value for key, value in migrated[table].items() if key != "columns"}
        return _validated(migrated, name)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_dict, (self.model_dump(),)

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # Only release 0.1.0 pickled a problem this way.
        study = type(self).from_dict({"format_version": 1}).study
        values = {"study": study, **state["__dict__"], "format_version": FORMAT_VERSION}
        super().__setstate__({**state, "__dict__": values})

    def flat(self) -> dict[str, Any]:
        """Return all settings in one dictionary, without sections.

        Returns
        -------
        dict
            Each setting's value by its keyword, in JSON's types.
        """
        content = self.model_dump(mode="json")
        return {setting: content[section][setting] for setting, section in SECTION_OF.items()}

    def to_toml(self) -> str:
        """Return the text of a problem file that states every setting.

        Returns
        -------
        str
            TOML that `load_problem` can read from a file. Settings that are None are left out.
        """
        return tomli_w.dumps(self.model_dump(mode="json", exclude_none=True))


def with_settings(problem: Problem, settings: Mapping[str, Any]) -> Problem:
    """Return a problem with some settings changed. None puts a setting back to the default of its design."""
    if cleared := [name for name, value in settings.items() if value is None and name in SECTION_OF]:
        content = problem.model_dump()
        design = settings.get("design") or problem.study.design
        builtin = builtin_problems()
        default_problem = _read(builtin[design]) if design in builtin else Problem()
        defaults = default_problem.model_dump()
        for name in cleared:
            content[SECTION_OF[name]][name] = defaults[SECTION_OF[name]][name]
        problem = _validated(content, "Bad setting")
    return load_problem(problem, **settings)


def _with_short_window(problem: Problem, given: Collection[str]) -> Problem:
    """Lower `min_window` to `window`, if only `window` was given and is the shorter."""
    fragments = problem.fragments
    if "window" not in given or "min_window" in given:
        return problem
    lowered = fragments.model_copy(update={"min_window": min(fragments.min_window, fragments.window)})
    return problem.model_copy(update={"fragments": lowered})


def _with_epoch_step(problem: Problem, given: Collection[str]) -> Problem:
    """Set `epoch_step`, for tables that only number their epochs, if the given `epoch` does not imply it."""
    extraction = problem.extraction
    if "epoch" not in given or "epoch_step" in given:
        return problem
    if "overlap" in given:
        step = extraction.step
    elif extraction.epoch == ExtractionSettings().epoch:
        step = extraction.epoch  # otherwise it could not be told from an epoch that was not given
    else:
        step = None
    return problem.model_copy(update={"reading": problem.reading.model_copy(update={"epoch_step": step})})


def epoch_is_given(problem: Problem) -> bool:
    """Tell whether the user asked for the length of an epoch, even if it is the default one."""
    extraction = problem.extraction
    is_noted = problem.reading.epoch_step in (extraction.epoch, extraction.step)
    return is_noted or extraction.epoch != ExtractionSettings().epoch


def _validated(content: dict[str, Any], where: str) -> Problem:
    """Return a `Problem`, or raise `InputError` about the first bad setting. `where` begins the message."""
    try:
        return Problem.model_validate(content)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][:2][-1])
        if fault["type"] != "extra_forbidden":
            cause = fault["msg"].removeprefix("Value error, ")
            got = "" if name in SECTIONS else f"; got {fault['input']!r}"
            raise InputError(f"{where}: {name}: {cause}{got}.") from error
        if name in SECTION_OF:
            raise InputError(f"{where}: {name} belongs under [{SECTION_OF[name]}]. Move it there.") from error
        raise InputError(f"{where}: {unknown('setting', name, [*SECTIONS, *SECTION_OF])}") from error


def builtin_problems() -> dict[str, Path]:
    """Find the problem files that come with the package, or beside it in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "problems" if (package / "problems").is_dir() else package.parent / "problems"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def _nests_too_deep(value: Any, depth: int = 0) -> bool:
    if depth > MAX_NESTING:
        return True
    if isinstance(value, dict):
        value = list(value.values())
    return isinstance(value, list) and any(_nests_too_deep(child, depth + 1) for child in value)


def _read(path: Path) -> Problem:
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path} is over {MAX_FILE_BYTES:,} bytes, too large for a problem file.")
    too_deep = InputError(f"{path} nests deeper than {MAX_NESTING} levels, which no problem file needs.")
    try:
        text = path.read_text(encoding="utf-8-sig")
        # The parser takes quadratic time over a dotted key, so long ones are refused before it sees them.
        keys = (line.partition("#")[0].partition("=")[0] for line in text.splitlines())
        if any(key.count(".") > 1000 for key in keys):
            raise too_deep
        content = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid UTF-8 TOML: {error}. Correct that line.") from error
    if _nests_too_deep(content):
        raise too_deep
    problem = Problem.from_dict({"name": path.stem, **content}, str(path))
    stated = problem.extraction.model_fields_set | problem.reading.model_fields_set
    # A file that we wrote states every setting, whether or not the user did.
    problem = _with_epoch_step(problem, () if "overlap" in stated else stated)
    return _with_short_window(problem, problem.fragments.model_fields_set)


def load_problem(problem: Problem | PathLike | None = None, **settings: Unpack[Settings]) -> Problem:
    """Load a problem by name or from a TOML file, and override its settings.

    Parameters
    ----------
    problem
        A built-in name such as ``"fused"``, a file, or a `Problem`. The default is ``"step"``.
    **settings
        Any setting of any section, such as ``window=120``.

    Returns
    -------
    Problem
        Every setting, which the other functions take as their argument ``problem``.

    Examples
    --------
    >>> problem = indexsearch.load_problem("step", window=120, channels="F3,O1")
    >>> problem.fragments.window, problem.extraction.channels
    (120.0, ('F3', 'O1'))
    """
    if not isinstance(problem, Problem):
        builtin = builtin_problems()
        path = builtin.get(str(problem or "step")) or Path(problem or "")
        if not path.is_file():
            raise InputError(f"No problem {str(problem)!r}. Give a TOML file or one of: {listing(builtin)}.")
        problem = _read(path)
    given = [setting for setting, value in settings.items() if value is not None]
    return _with_epoch_step(problem.replace(**settings), given)
