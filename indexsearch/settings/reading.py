"""Settings for what files do not say about themselves."""

from pydantic import Field

from indexsearch.settings.section import Section


class ReadingSettings(Section):
    """The ``[reading]`` table."""

    unit: str | None = None
    """Unit of signals that state none: V, mV, uV or arbitrary."""
    hypnogram: str | None = None
    """The hypnogram of a single recording."""
    stage_coding: str | None = None
    """What integer stages mean: a named coding, or pairs such as ``1=W,2=N1``."""
    stage_epoch: float | None = Field(None, gt=0)
    """Seconds that each label of a bare list covers."""
