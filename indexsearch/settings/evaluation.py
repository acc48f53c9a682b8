"""Settings of the evaluation on unseen people."""

from typing import Annotated, Any, Literal

from pydantic import Field

from indexsearch.settings.section import IN_STEP, Names, Only, Section


class EvaluationSettings(Section):
    """The ``[evaluation]`` table."""

    split: Literal["people", "leave-one-out", "lab", "mixed-epochs"] = "people"
    """How people are left out. ``mixed-epochs`` is optimistic.

    - ``people`` makes `folds` folds by person, at random. A search needs 3 training people, so a run needs at
      least 4.
    - ``leave-one-out`` makes a fold for each person, and ``lab`` one for each lab.
    - ``mixed-epochs`` puts every person in every fold, as Mu et al. and Abdi do. This is optimistic, and is
      marked so wherever it is printed. It has no timing and no controls.
    """
    folds: Annotated[int, Only("split", "people", "mixed-epochs")] = Field(5, ge=2)
    """The number of folds."""
    classifiers: Names = ("svm", "xgboost")
    """The classifiers that are fed with each method: svm, svm_linear, svm_poly, svm_sigmoid, xgboost,
    logistic, naive_bayes, knn, tree, forest, lda, qda, elm_sigmoid, elm_rbf; or none.

    The index itself, ``none``, is always scored too. ``svm`` has an RBF kernel, ``forest`` has 300 trees, and
    the extreme learning machines have 20 nodes. ``graded`` has the regression models ``linear``, ``svr``,
    ``xgboost`` and ``forest``.

    Inputs are turned into logarithms, normalised if you ask for that, and standardised. A missing value is
    replaced by the training mean, and an epoch with no input at all is not scored. Both states have equal
    weight, except in ``knn``.
    """
    classifier_parameters: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Parameters by classifier, as in ``{svm = {C = 10}}``. These are not tuned."""
    kernel_rows: int = Field(1000, ge=20)
    """Most epochs that an SVM or k-NN is fitted on. More are thinned evenly."""
    tune: int = Field(0, ge=0)
    """Optuna trials for each classifier, scored by balanced accuracy in the inner folds."""
    tuning_folds: int = Field(3, ge=2)
    """Inner folds by person, for tuning and for forward and backward selection."""
    selection: Literal["none", "fisher", "electrodes", "forest", "forward", "backward"] = "none"
    """How feature columns are selected for a classifier. Indices are always kept.

    ``fisher`` and ``forest`` rank columns, and ``electrodes`` ranks electrodes by their mean Fisher distance.
    ``forward`` adds one column at a time, and ``backward`` removes one at a time.

    For LDA and QDA, these steps score all candidates from class means and covariances that are computed once
    in each fold. A model is fitted for a candidate only if two classes are too close to call, if you set a
    parameter other than ``shrinkage`` or ``reg_param``, or if you set that to almost zero.
    """
    keep: Annotated[
        int | None, Only("selection", "fisher", "electrodes", "forest", "forward", "backward")
    ] = Field(None, ge=1)
    """Columns or electrodes to select.

    By default a ranking keeps half, and steps go on until nothing is gained.
    """
    normalise: Literal["none", "minmax", "baseline", "recording", "auto"] = "none"
    """How each person's values are made comparable. ``recording`` suits other labs.

    ``recording`` divides by each recording's own level. It is part of the formula, so it also shapes the
    search. ``auto`` is that for ``detect`` in several labs, and otherwise none. ``baseline`` and ``minmax``
    act only on the inputs of a threshold or classifier.
    """
    baseline: Annotated[float, Only("normalise", "baseline")] = Field(30.0, gt=0)
    """Seconds at the start of each recording, or fragment of ``step``, that make the baseline."""
    log_inputs: bool = True
    """Take the logarithm of inputs that are positive in the training data. Min-max never does."""
    feature_sets: dict[str, Names] = Field(default_factory=dict)
    """More methods to score, each a name for some features, sets or columns."""
    references: bool = True
    """Also score the classic ratios, the published indices and all features."""
    without: Names = ()
    """Search again without these features, sets or channels, in the same folds, and test the difference.

    Nothing else changes. A given formula is not searched again; such terms are held at their training
    medians. A search of band powers and chaotic features does this for the chaotic ones, unless you give
    ``none``.
    """
    classic_channels: Literal["best", "all"] = "best"
    """Whether a classifier gets a classic ratio at its best channel, or a column for each channel."""
    adjust: Names = ()
    """For ``groups``: facts about the people, such as age, beyond which the index is scored too.

    This adds the rows ``(adjusted)`` and ``covariates_alone``. In each fold, the mean log index is regressed
    on the facts in the training people, and what is left is scored. ``lab``, ``date``, ``length`` and
    ``dropped`` can be named too. The method is linear in numbers, and conservative: whatever a fact could
    explain is credited to it. A fact that explains 60% of the group's variance cannot be told from the group,
    and the check says so.
    """
    permutations: int = Field(0, ge=0)
    """How often every fold is repeated, search included, with the link between signal and outcome broken.

    The p-value is (1 + the permutations that score as high) / (N + 1), so you need 19 to reach 0.05. With
    ``test``, the formula is fixed and only the test people are changed.

    - In ``step``, a random half of the people are played backwards.
    - In ``detect`` and ``trials``, the two states are swapped in a random half of the people.
    - In ``groups``, the groups are shuffled among the people of each fold.
    - In ``graded``, each person gets another person's target, which keeps its slow course.
    """
    sham: Annotated[bool, Only("design", "step", "graded")] = True
    """For ``step``: also score two stretches that both lie in the first state."""
    alarm: Annotated[float, Only("design", "step", "detect", "trials")] = Field(10.0, ge=0)
    """Seconds for which the second state must be predicted before it counts as an alarm.

    A false alarm that stays on counts again every minute.
    """
    turning_tolerance: Annotated[float, IN_STEP] = Field(10.0, ge=0)
    """Seconds by which a correct turning point may miss the transition.

    A turning point is the single step that best fits the predictions.
    """
