"""Settings that say what kind of study the data comes from."""

from indexsearch.settings.section import Names, Section


class StudySettings(Section):
    """The ``[study]`` table."""

    design: str = "step"
    """The kind of study: ``step``, ``detect``, ``trials``, ``groups`` or ``graded``."""
    hold: Names | None = None
    """For ``detect``: other states that must be classed with the second state. By default they are N2 and N3
    after W,N1. ``none`` holds no state."""
    target: str | None = None
    """The column that holds the outcome: a number for ``graded``, or the group for ``groups``."""
    target_file: str | None = None
    """A table that holds the target, if the input has no such column."""
    leave_out_labels: bool = True
    """Leave out a table's columns that look like ratings, labels or demographics, unless they are named."""
