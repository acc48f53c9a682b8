"""Settings of the evaluation on unseen people."""

from typing import Any, Literal

from pydantic import Field

from indexsearch.settings.section import Names, Section


class EvaluationSettings(Section):
    """The ``[evaluation]`` table."""

    split: Literal["people", "leave-one-out", "lab", "mixed-epochs"] = "people"
    """``mixed-epochs`` puts each person in every fold, as some papers do, and is optimistic."""
    folds: int = Field(5, ge=2)
    classifiers: Names = ("svm", "xgboost")
    """The index itself, ``none``, is always scored too."""
    classifier_parameters: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Parameters by classifier name."""
    kernel_rows: int = Field(1000, ge=20)
    """Most epochs that an SVM or k-NN is fitted on. More are thinned evenly."""
    tune: int = Field(0, ge=0)
    """Optuna trials for each classifier."""
    tuning_folds: int = Field(3, ge=2)
    """Inner folds by person, for tuning and for forward and backward selection."""
    selection: Literal["none", "fisher", "electrodes", "forest", "forward", "backward"] = "none"
    keep: int | None = Field(None, ge=1)
    """Columns or electrodes to select. None keeps half of a ranking, or steps until nothing is gained."""
    normalise: Literal["none", "minmax", "baseline", "recording", "auto"] = "none"
    """``recording`` also shapes the search. ``auto`` is that for ``detect`` in several labs, else none."""
    baseline: float = Field(30.0, gt=0)
    """Seconds at the start of the first state that make the baseline."""
    log_inputs: bool = True
    """Take the logarithm of positive inputs. Min-max never does."""
    feature_sets: dict[str, Names] = Field(default_factory=dict)
    """More methods to score, each a name for some features, sets or columns."""
    references: bool = True
    """Also score the classic ratios, the published indices and all features."""
    classic_channels: Literal["best", "all"] = "best"
    """Whether a classifier gets a classic ratio at its best channel, or a column for each channel."""
    adjust: Names = ()
    """For ``groups``: facts about the people, such as age, beyond which the index is scored too."""
    permutations: int = Field(0, ge=0)
    sham: bool = True
    alarm: float = Field(10.0, ge=0)
    """Seconds for which the second state must be predicted before it counts as an alarm."""
    turning_tolerance: float = Field(10.0, ge=0)
    """Seconds by which a correct turning point may miss the transition."""
