"""Settings of the search."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from indexsearch.settings.section import Names, Section, split_commas, split_pairs


def _formulas(value: Any) -> Any:
    return (str(value),) if not isinstance(value, list | tuple) else tuple(map(str, value))


def _objectives(value: Any) -> Any:
    return value if value in ("step", "stancin2021") else split_commas(value)


class SearchSettings(Section):
    """The ``[search]`` table."""

    objectives: Annotated[Literal["step", "stancin2021"] | tuple[str, ...], BeforeValidator(_objectives)] = (
        "step"
    )
    """The design's three, the published two, or a list of names."""
    feature_costs: Annotated[dict[str, PositiveFloat], BeforeValidator(split_pairs)] = Field(
        default_factory=dict
    )
    """For the objective ``cost``: microseconds for one epoch, by feature. Those not given are measured."""
    evaluations: int = Field(4000, ge=1)
    """Most formulas that local search tries, where objectives are computed in Python."""
    method: Literal["nsga2", "exact"] = "nsga2"
    algorithm: Literal["nsga2", "nsga3", "sms-emoa"] = "nsga2"
    form: Literal["both", "ratio", "product"] = "both"
    max_terms: int = Field(6, ge=1, le=32)
    max_coefficient: int = Field(3, ge=1, le=20)
    exponents: Literal["whole", "tenths"] = "whole"
    """With ``tenths``, a product whose powers go above 3 is written with a tenth of each."""
    indices: int = Field(1, ge=1, le=16)
    """How many indices a classifier gets. Each after the first adds what the earlier ones get wrong."""
    max_channels: int | None = Field(None, ge=1)
    """Most channels that one formula may use."""
    require: Names = ()
    """Channels, features or columns that every formula must use."""
    forbid: Names = ()
    """Channels, features or columns that no formula may use."""
    band_forms: bool = True
    """Whether a band's name in those also stands for its other forms, such as ``rel_gamma``."""
    start_from: Annotated[tuple[str, ...], BeforeValidator(_formulas)] = ()
    """Formulas to put in the first population."""
    scale_free: bool | None = None
    """Keep only formulas that do not change with the signal's gain. None: if the states come from different
    recordings."""
    scaling: Annotated[
        dict[str, Literal["power", "amplitude", "none", "irregular"]], BeforeValidator(split_pairs)
    ] = Field(default_factory=dict)
    """How the columns of a table from elsewhere change with the gain, by column or feature."""
    smoother: Literal["none", "smooth", "limit", "limit_raw", "auto"] = "none"
    """``auto`` lets the design choose between none and ``smooth``, and the span, on the people searched."""
    span: float = Field(5.0, ge=1)
    """Epochs that ``smooth`` averages over."""
    limit: float = Field(0.1, gt=0, lt=1)
    """The share by which ``limit`` and ``limit_raw`` let the index change in one epoch."""
    false_alarms: float | None = Field(None, ge=0)
    """For ``detect``: a budget, an hour of the first state. The search and all thresholds are set for it."""
    margin: float = Field(0.0, ge=0)
    """Seconds on each side of the transition in which oscillation is not measured."""
    shrinkage: float = Field(0.8, ge=0, le=1)
    """How far each fragment's variance is drawn toward the cohort's."""
    ridge: float = Field(1.0, ge=0)
    """Scales the noise granted to each term, which keeps terms from cancelling for free."""
    population: int = Field(24, ge=4, le=10_000)
    generations: int = Field(20, ge=1)
    local_steps: int = Field(400, ge=0, le=100_000)
    """Neighbours that each offspring tries before it competes."""
    patience: int = Field(5, ge=0)
    """Stop after this many generations without a better front; 0 never stops early."""
    inner_folds: int = Field(5, ge=0)
    """Folds by person that choose the size; 0 takes the best training fit, unvalidated."""
    size_rule: Literal["steady", "shortest", "cautious"] = "steady"
    """By a smoothed validation curve; the shortest within noise of the best; or shown to cost little."""
    size_tolerance: float = Field(0.002, ge=0)
    """The validation score that a shorter formula may cost."""
    repeats: int = Field(0, ge=0)
    """Searches of resampled people, to count how often each feature is chosen."""
    pruned_terms: int = Field(15, ge=0)
    """Most terms that the dense search of ``stancin2021`` ends with; 0 prunes by band only."""
    max_exact_hours: float = Field(2.0, gt=0)
    """An exact search estimated to take longer is refused."""
    seed: int = Field(0, ge=0)

    @model_validator(mode="after")
    def _is_possible(self) -> "SearchSettings":
        if self.form == "ratio" and self.max_terms < 2:
            raise ValueError("a ratio has at least two terms, so raise max_terms or allow products")
        if self.pruned_terms == 1:
            raise ValueError("a ratio has at least two terms, so pruned_terms must be 2 or more, or 0")
        if self.inner_folds == 1:
            raise ValueError("inner_folds must be 2 or more, or 0 for none")
        return self
