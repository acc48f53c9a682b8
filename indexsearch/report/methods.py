"""A methods paragraph, written from a run's own settings."""

from collections.abc import Iterator

from indexsearch.evaluation.result import Evaluation
from indexsearch.evaluation.tables import BEST_CLASSIC, NO_CLASSIFIER
from indexsearch.features.columns import split_column
from indexsearch.report.contents import Contents, Search
from indexsearch.report.wording import classifier_name, count, in_words
from indexsearch.settings.extraction import ExtractionSettings
from indexsearch.settings.search import SearchSettings

_FORMS = {
    "ratio": "ratios of weighted sums",
    "product": "products of integer powers",
    "both": "ratios of weighted sums and products of integer powers",
}
_SMOOTHERS = {
    "smooth": "The index was smoothed causally, by an exponential mean of its logarithm over {span:g} epochs.",
    "limit": "Each value of the index was kept within {limit:.0%} of the previous limited value.",
    "limit_raw": "Each value of the index was kept within {limit:.0%} of the previous unlimited value.",
}
_NORMALISED = {
    "minmax": "Inputs were scaled to each person's own range, which uses their later epochs.",
    "baseline": "Inputs were normalised by the first {baseline:g} s of the first state.",
}
_SCORED = {
    "procedure": "The whole search was repeated on the training data of each fold and scored on the rest",
    "test": "The formula {formula} was scored unchanged on new people",
    "formulas": "The given formulas and features were scored without a search",
}


def _data(search: Search) -> Iterator[str]:
    cohort, settings = search.cohort, search.problem.fragments
    first, second = cohort.states
    yield (
        f"We analysed {count(len(cohort.fragments), 'fragment')} from {count(len(cohort.people), 'person')}"
        f"{' in a simulated cohort' * cohort.simulated}. A fragment was a stretch of {first} and then one of "
        f"{second}, up to {settings.window:g} s and at least {min(settings.min_window, settings.window):g} s each."
    )
    if paired := int(cohort.fragments["paired"].sum()):
        yield f"In {paired} of them the two stretches came from separate recordings."


def _signal(settings: ExtractionSettings) -> Iterator[str]:
    edges = [
        f"{kind}-pass {hz:g} Hz"
        for kind, hz in (("high", settings.highpass), ("low", settings.lowpass))
        if hz
    ]
    if settings.sfreq:
        yield f"Signals were analysed at {settings.sfreq:g} Hz."
    if edges:
        passes = "forwards only" if settings.causal else "forwards and backwards"
        yield f"They were filtered {passes} (Butterworth, order {settings.filter_order}, {in_words(edges)})."
    if settings.notch:
        yield f"A notch removed {settings.notch:g} Hz."
    if settings.ica:
        yield f"Independent components that correlated with the EOG at {settings.ica_threshold:g} or more were removed."
    yield f"Epochs lasted {settings.epoch:g} s and overlapped by {settings.overlap:.0%}."


def _features(search: Search) -> Iterator[str]:
    cohort = search.cohort
    if cohort.extraction:
        yield from _signal(cohort.extraction)
    else:
        yield f"Features were read from a table, with an epoch every {search.problem.extraction.step:g} s."
    if dropped := sum(cohort.screened.values()):
        yield f"Screening dropped {dropped:,} of {count(len(cohort.epochs), 'epoch')}."
    offered = [split_column(name) for name in cohort.features.columns if name not in search.front.left_out]
    features, sites = (dict.fromkeys(filter(None, names)) for names in zip(*offered, strict=True))
    where = f" at {in_words(sites)}" if sites else ""
    yield f"Formulas could draw on {count(len(offered), 'column')}: {in_words(features)}{where}."


def _space(settings: SearchSettings, version: str) -> Iterator[str]:
    how = (
        "exhaustively"
        if settings.method == "exact"
        else (
            f"by NSGA-II (population {settings.population}, up to {count(settings.generations, 'generation')}, "
            f"seed {settings.seed})"
        )
    )
    bounds = (
        ""
        if settings.objectives == "stancin2021"
        else (
            f", with up to {count(settings.max_terms, 'term')} and coefficients up to {settings.max_coefficient},"
        )
    )
    yield f"With indexsearch {version}, {_FORMS[settings.form]}{bounds} were searched {how}."
    if settings.max_channels:
        yield f"A formula could use {count(settings.max_channels, 'channel')} at most."
    if settings.require:
        yield f"Every formula had to use {in_words(settings.require)}."
    if settings.start_from:
        yield f"The search started from {in_words(settings.start_from)}."
    if settings.smoother != "none":
        yield _SMOOTHERS[settings.smoother].format(**dict(settings))


def _objectives(search: Search) -> Iterator[str]:
    settings = search.problem.search
    if search.is_published:
        yield "The objectives were O1 and O2 of Stancin et al. (2021), which ignore the direction of the step."
        return
    if search.own_objective:
        yield "The search maximised an objective of our own and minimised the number of terms."
    else:
        yield (
            "The search minimised the number of terms and maximised separation: the mean over people of "
            "(1 + tanh 0.8d) / 2, where d is a fragment's step in the log index over the root of its two sides' "
            f"summed variances, that sum being drawn {settings.shrinkage:.0%} of the way to the cohort's mean."
        )
        if settings.ridge:
            yield f"Noise of {settings.ridge:g} times each term's variance was added to that sum."
        if settings.caution:
            yield f"Separation was lowered by {settings.caution:g} times its standard error over people."
    if search.front.table["oscillation"].notna().any():
        margin = f", more than {settings.margin:g} s from the transition" if settings.margin else ""
        yield f"It also minimised oscillation: the RMS change of the log index between adjacent epochs{margin}, over the mean step."


def _choice(search: Search) -> Iterator[str]:
    settings, front = search.problem.search, search.front
    if not front.complete:
        yield "The search was interrupted, and the formula was not validated."
    if search.is_chosen_by_hand:
        yield "The formula was chosen from the front by hand."
    elif len(front.validation):
        folds = min(settings.inner_folds, len(search.cohort.people))
        yield (
            f"We took the smallest size whose AUC in {folds} inner folds by person was within "
            f"{settings.size_tolerance:g} of the best, and the best-separating formula up to that size."
        )
    elif search.is_published:
        yield "We took the shortest formula on the front of the two objectives, by training fit alone."
    yield f"The index was {front.best}."


def _evaluation(evaluation: Evaluation) -> Iterator[str]:
    settings, summary = evaluation.settings, evaluation.summary
    caveat = f"; {evaluation.caveat}" if evaluation.caveat else ""
    yield f"{_SCORED[evaluation.kind].format(formula=evaluation.formula)} ({evaluation.design}{caveat})."
    if BEST_CLASSIC in set(summary["method"]):
        yield "The best classic ratio, its channel and its direction were chosen on the training data."
    if names := [classifier_name(name) for name in summary["classifier"].unique() if name != NO_CLASSIFIER]:
        tuned = f", each tuned in {count(settings['tune'], 'trial')}" if settings.get("tune") else ""
        yield f"Classifiers ({in_words(names)}{tuned}) were fitted on the training data."
    if settings.get("selection", "none") != "none":
        yield f"Their inputs were selected on the training data by the method “{settings['selection']}”."
    if settings.get("normalise") in _NORMALISED:
        yield _NORMALISED[settings["normalise"]].format(**settings)
    if permutations := evaluation.permutations["permutation"].nunique():
        yield f"As a control, this was repeated {count(permutations, 'time')} with people played backwards at random."


def methods_paragraph(contents: Contents) -> str:
    """Describe what was done, in sentences that could go into a paper."""
    sentences: list[str] = []
    if search := contents.search:
        space = _space(search.problem.search, search.versions.get("indexsearch", ""))
        sentences += [*_data(search), *_features(search), *space, *_objectives(search), *_choice(search)]
    elif contents.simulated:
        sentences.append("The data were simulated.")
    for evaluation in contents.evaluations:
        sentences += _evaluation(evaluation)
    if contents.evaluations:
        sentences.append(
            "AUC was computed within each fragment and averaged within, then over, people. Intervals are 95% "
            "bootstrap intervals over people, and methods were compared by two-sided paired sign-flip tests."
        )
    return " ".join(sentences)
