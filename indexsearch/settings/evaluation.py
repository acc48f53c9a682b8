"""Settings of the evaluation on unseen people."""

from pydantic import Field

from indexsearch.settings.section import Names, Section


class EvaluationSettings(Section):
    """The ``[evaluation]`` table."""

    folds: int = Field(5, ge=2)
    """Folds by person."""
    classifiers: Names = ("svm", "xgboost")
