"""Settings of the search."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from indexsearch.settings.section import (
    IN_STEP,
    Names,
    Only,
    Section,
    split_commas,
    split_pairs,
)

_IN_GENETIC_SEARCH = Only("method", "nsga2")
_IN_RIDGE_DESIGNS = Only("design", "step", "trials", "groups")


def _formulas(value: Any) -> Any:
    return (str(value),) if not isinstance(value, list | tuple) else tuple(map(str, value))


def _objectives(value: Any) -> Any:
    return value if value in ("step", "stancin2021") else split_commas(value)


class SearchSettings(Section):
    """The ``[search]`` table."""

    objectives: Annotated[Literal["step", "stancin2021"] | tuple[str, ...], BeforeValidator(_objectives)] = (
        "step"
    )
    """What the front trades off: any of separation, oscillation, terms, channels, cost, worst_lab and
    worst_quarter.

    - ``step`` stands for the design's usual three, and ``stancin2021`` for the published two.
    - ``separation``, ``oscillation`` and ``terms`` are the usual three.
    - ``channels`` counts the channels of a formula.
    - ``cost`` is the microseconds that its features take for one epoch. Features that share work, as bands
      share a spectrum, pay once for each channel.
    - ``worst_lab`` and ``worst_quarter`` are the design's own metric in the worst lab, and in the worst
      quarter of the training people. They have no ridge, so list ``separation`` too.

    Each objective gets a column in the front and the report.
    """
    feature_costs: Annotated[
        dict[str, PositiveFloat], BeforeValidator(split_pairs), Only("objectives", "cost")
    ] = Field(default_factory=dict)
    """For the objective ``cost``: microseconds for one epoch, by feature.

    Those not given are measured on your computer, and stored. Give them for another device, or to repeat a
    run.
    """
    evaluations: Annotated[int, _IN_GENETIC_SEARCH] = Field(4000, ge=1)
    """Most formulas that local search tries in one search, where objectives are computed in Python.

    The offspring add up to three calls each, and with five inner folds there are six searches. A small model
    of the scores so far decides which neighbours are worth a call.
    """
    method: Literal["nsga2", "exact"] = "nsga2"
    """``exact`` scores every possible formula and gives the true front, in the inner folds too.

    The number of formulas grows very quickly with the number of terms. ``inner_folds = 0`` skips the choice
    of size, which is five sixths of the work.
    """
    algorithm: Literal["nsga2", "nsga3", "sms-emoa"] = "nsga2"
    """Which of pymoo's genetic algorithms is used."""
    form: Literal["both", "ratio", "product"] = "both"
    """Whether formulas are ratios of sums, products of powers, or both."""
    max_terms: int = Field(6, ge=1, le=32)
    """Most terms in one formula."""
    max_coefficient: int = Field(3, ge=1, le=20)
    """The largest coefficient or power."""
    exponents: Literal["whole", "tenths"] = "whole"
    """With ``tenths``, a product whose powers go above 3 is written with a tenth of each."""
    calibrate: bool = False
    """Divide each term of a sum by its median even if all are band powers, as beside other features."""
    indices: int = Field(1, ge=1, le=16)
    """How many indices a classifier gets. Each adds what the earlier ones get wrong.

    Small boosted trees are fitted to the indices so far, and the epochs that they miss get more weight in the
    search for the next.
    """
    max_channels: int | None = Field(None, ge=1)
    """Most channels that one formula may use. A bipolar channel or a region counts as one."""
    require: Names = ()
    """Channels, features or columns that every formula must use."""
    forbid: Names = ()
    """Channels, features or columns that no formula may use."""
    band_forms: bool = True
    """Whether a band in `require` or `forbid` also stands for its other forms, such as ``rel_gamma``."""
    rewrites: bool = False
    """Keep rows of the front that rank epochs as a shorter row does, such as ``a / (a + b)`` of ``a / b``."""
    start_from: Annotated[tuple[str, ...], BeforeValidator(_formulas), _IN_GENETIC_SEARCH] = ()
    """Formulas to put in the first population, rounded to fit the limits.

    If one was found on the same people, later held-out scores are optimistic.
    """
    scale_free: bool | None = None
    """Keep only formulas that ignore the signal's gain. It is on if the states differ in recording.

    The search then starts from ratios of each power to its channel's total power or, if that is absent, to
    its highest band. The feature ``total_power`` offers the total.
    """
    scaling: Annotated[
        dict[str, Literal["power", "amplitude", "none", "irregular"]], BeforeValidator(split_pairs)
    ] = Field(default_factory=dict)
    """How a table's columns or features scale with the signal's gain: power, amplitude, none or irregular.

    - ``power``: four times as large when the signal is doubled, like band powers.
    - ``amplitude``: twice as large, like the standard deviation.
    - ``none``: unchanged, like relative powers, sample entropy and fractal dimensions.
    - ``irregular``: changed in another way. It cannot enter a scale-free formula.

    By default this is taken from the names of the columns, and a message says what was assumed. A name that
    tells nothing is taken not to scale, with a warning.
    """
    smoother: Literal["none", "smooth", "limit", "limit_raw", "auto"] = "none"
    """A step after the formula that uses only the past. It is printed as part of the formula.

    - ``smooth`` is an exponential mean of the log index, over `span` epochs.
    - ``auto`` is ``smooth`` over up to a minute, or none. A linear model of the training people chooses the
      shortest span that does well.
    - ``limit`` lets the index move by at most the share `limit` from its previous output, and ``limit_raw``
      from its previous raw value.

    In a ``step`` search it starts again in each fragment, but ``apply`` and ``evaluate`` run it through the
    whole recording. The first values of a fragment therefore differ.
    """
    span: Annotated[float, Only("smoother", "smooth")] = Field(5.0, ge=1)
    """Epochs that ``smooth`` averages over."""
    limit: Annotated[float, Only("smoother", "limit", "limit_raw")] = Field(0.1, gt=0, lt=1)
    """The share by which ``limit`` and ``limit_raw`` let the index change in one epoch."""
    false_alarms: float | None = Field(None, ge=0)
    """For ``detect``: a budget of false alarms in an hour. The search and all thresholds are set for it."""
    margin: Annotated[float, IN_STEP] = Field(0.0, ge=0)
    """Seconds on each side of the transition in which oscillation is not measured."""
    shrinkage: Annotated[float, Only("design", "step", "trials")] = Field(0.8, ge=0, le=1)
    """How far each fragment's variance is moved toward the cohort's mean, because that of a short fragment
    is noisy."""
    ridge: float = Field(1.0, ge=0)
    """The strength of a penalty on each term; 0 for none.

    A formula that fits by chance often rests on a small difference between two similar features. The ridge
    adds a little variance for each term, in proportion to the square of the term's weight.

    - The penalty grows with the number of columns per person.
    - It counts only the variance that the columns do not share, so dividing out a common artefact costs
      almost nothing.
    - It is lowered, to as little as a thirtieth, if a linear model of all columns does clearly better with
      less of it on people left out. This happens when the effect is very clear, or when terms really must
      cancel.
    """
    sum_ridge: Annotated[float, _IN_RIDGE_DESIGNS] = Field(2.0, ge=0)
    """How many times the `ridge` the terms of a sum get.

    There are far more ratios of sums than products, so among many columns one of them often fits best by
    chance.
    """
    chaos_ridge: Annotated[float, _IN_RIDGE_DESIGNS] = Field(8.0, ge=0)
    """How many times the `ridge` a chaotic feature gets where there are band powers too.

    Most of what entropies and dimensions measure is also in the bands, and each needs no second term to
    cancel the gain. So they would often win by chance. One that by itself beats every band power by two
    standard errors gets the usual ridge. With fewer than 32 such columns, the factor is nearer to 1.
    """
    population: int = Field(24, ge=4, le=10_000)
    """The number of formulas in a generation.

    Half of the first are built from the columns that do best alone.
    """
    generations: int = Field(20, ge=1)
    """Most generations."""
    local_steps: int = Field(400, ge=0, le=100_000)
    """Small changes that each new formula tries before it competes. Every formula that is scored may enter
    the front."""
    patience: int = Field(5, ge=0)
    """Stop after this many generations without a better front; 0 never stops early."""
    inner_folds: int = Field(5, ge=0)
    """Folds by person that choose the size; 0 takes the best training fit, unvalidated."""
    inner_generations: Annotated[int, _IN_GENETIC_SEARCH] = Field(6, ge=0)
    """Most generations in the inner folds and the checks, which need only the best formula of each size.

    0 allows as many as `generations`.
    """
    size_rule: Literal["steady", "shortest", "cautious"] = "steady"
    """How the inner folds choose the number of terms.

    ``steady`` takes the smallest size that loses at most `size_tolerance` against the largest. With few
    people, the validation scores are too noisy to measure that loss directly. So it is estimated in three
    steps:

    - The training separation says how much each further term gains.
    - The inner folds say what share of such gains holds in new people. The share is taken to be at least a
      quarter.
    - A size loses the training gain that it gives up, times that share.

    A still smaller size is taken if the folds themselves show that it does as well: its further loss, plus
    one standard error, must be within the tolerance too. The inner folds are the same for every seed.

    ``shortest`` takes the smallest size that validates within one standard error of the best. That margin is
    kept between half of the tolerance and all of it.

    ``cautious`` takes the smallest size that is shown to lose at most the tolerance against every larger
    size, by the mean difference plus two standard errors. With few people it mostly takes the largest.
    """
    size_tolerance: float = Field(0.002, ge=0)
    """The validation score that a shorter formula may cost."""
    repeats: int = Field(0, ge=0)
    """Search two thirds of the people this many times, to see which terms recur.

    The result says how often each feature and channel was chosen, in the numerator or the denominator. A
    search also says so if its terms came out in at most half of the folds or repeats, or if two other sets of
    terms separate within 0.005.
    """
    pruned_terms: Annotated[int, Only("objectives", "stancin2021")] = Field(15, ge=0)
    """Most terms that the dense search of ``stancin2021`` ends with; 0 prunes by band only.

    The half of the bands is kept whose coefficients most often exceed 5 in the last population, and the
    search is run again. From the formula that steps most, the term that is missed least is dropped, until
    this many are left. Those are searched once more, and their coefficients are rounded down. Of the formulas
    that no other beats on both objectives, the one with the fewest terms is taken.
    """
    max_exact_hours: Annotated[float, Only("method", "exact")] = Field(2.0, gt=0)
    """An exact search that is estimated to take longer on your own cores is refused. Raise this for a
    cluster."""
    seed: int = Field(0, ge=0)
    """For the search and the folds of an evaluation. The same seed gives the same front with any number of
    cores."""

    @model_validator(mode="after")
    def _is_possible(self) -> "SearchSettings":
        if self.form == "ratio" and self.max_terms < 2:
            raise ValueError("a ratio has at least two terms, so raise max_terms or allow products")
        if self.pruned_terms == 1:
            raise ValueError("a ratio has at least two terms, so pruned_terms must be 2 or more, or 0")
        if self.inner_folds == 1:
            raise ValueError("inner_folds must be 2 or more, or 0 for none")
        return self


def brief(settings: SearchSettings) -> SearchSettings:
    """Return the settings of a search that is needed only for its best formula of each size."""
    if settings.objectives == "stancin2021" or not settings.inner_generations:
        return settings
    return settings.model_copy(update={"generations": min(settings.generations, settings.inner_generations)})
