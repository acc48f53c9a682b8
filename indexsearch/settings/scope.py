"""Telling the user of any setting that cannot change what a job does. No setting is ignored in silence."""

from collections.abc import Collection, Mapping
from typing import Any

from indexsearch.errors import unknown
from indexsearch.notes import warn
from indexsearch.settings.problem import SECTION_OF, SECTIONS, Problem, load_problem
from indexsearch.settings.reading import gives_roles
from indexsearch.settings.section import Only


def settings_in(*names: str) -> frozenset[str]:
    """Return the settings with these names, or in these sections. One string may hold several names."""
    wanted = " ".join(names).split()
    assert all(name in SECTIONS or name in SECTION_OF for name in wanted)
    return frozenset(name for name, section in SECTION_OF.items() if section in wanted or name in wanted)


EVERY_SETTING = settings_in(*SECTIONS)
OF_FEATURES = settings_in("reading", "extraction", "target")
"""The settings that turn an input into features."""
OF_DATA = settings_in("study", "reading", "extraction", "fragments")
"""The settings that turn an input into a cohort."""
OF_A_FORMULA = OF_FEATURES - {"features", "any_channel", "pairs"}
"""The settings that still apply when a formula says which features it needs."""
OF_A_STREAM = OF_A_FORMULA & settings_in("extraction") - {"channels"}
"""The settings that still apply when the samples come without a file."""


def by_own_names(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings with ``columns`` renamed to ``roles`` if it holds roles. Refuse unknown names."""
    if unknown_names := [name for name in settings if name not in SECTION_OF]:
        raise unknown("setting", unknown_names[0], SECTION_OF)
    return {
        "roles" if name == "columns" and gives_roles(value) else name: value
        for name, value in settings.items()
    }


def given_to(job: str, settings: Mapping[str, Any], used: Collection[str]) -> dict[str, Any]:
    """Return the keywords of a public function that are not None. Warn of those that it does not use."""
    given = {name: value for name, value in by_own_names(settings).items() if value is not None}
    for name in given:
        if name not in used:
            warn("no_effect", setting=name, job=job)
    return given


def warn_of_kept(settings: Mapping[str, Any], problem: Problem) -> None:
    """Warn where None may be meant to clear a setting, which outside a `Study` keeps its value."""
    cleared = [name for name, value in by_own_names(settings).items() if value is None]
    defaults = load_problem(problem.study.design).flat() if cleared else {}
    current = problem.flat()
    for name in cleared:
        if defaults[name] is None and current[name] is not None:
            warn("none_keeps_setting", setting=name)


def warn_of_idle(
    settings: Mapping[str, Any], used: Collection[str], problem: Problem, inputs: Collection[str] = ()
) -> None:
    """Warn of each `used` setting whose `Only` does not hold. `inputs` are ``signal``, ``table`` or both."""
    current = problem.flat() | {"input": list(inputs) or ["signal", "table"]}
    for name, value in by_own_names(settings).items():
        marks = SECTIONS[SECTION_OF[name]].model_fields[name].metadata
        # To turn off what would not have happened anyway is no mistake.
        is_on = name in used and value is not None and bool(current[name])
        for only in (mark for mark in marks if isinstance(mark, Only) and is_on):
            actual = current[only.setting]
            if any(each in only.values for each in (actual if isinstance(actual, list) else [actual])):
                continue
            if only.setting == "input":
                warn(f"no_effect_on_{actual[0]}", setting=name)
            elif only.setting == "design":
                warn("no_effect_in_design", setting=name, design=actual)
            else:
                warn("no_effect_unless", setting=name, other=only.setting, values=only.values)
