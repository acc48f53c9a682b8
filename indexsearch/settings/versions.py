"""How settings that were stored by an earlier release keep their meaning."""

from typing import Any

FORMAT_VERSION = 3
EARLIER_DEFAULTS: dict[int, dict[str, Any]] = {
    1: {
        "design": "step",
        "size_rule": "cautious",
        "size_tolerance": 0.005,
        "pruned_terms": 0,
        "scale_free": False,
        "leave_out_labels": False,
    },
    2: {"labs": False, "band_forms": False, "size_rule": "shortest", "respell": False},
}
"""By format version: the defaults that it had, wherever the next version has others or adds the setting."""


def defaults_of(version: int) -> dict[str, Any]:
    """Give the settings for which a file of this version means something else than today's default."""
    defaults: dict[str, Any] = {}
    for later in sorted(EARLIER_DEFAULTS, reverse=True):
        if later >= version:
            defaults |= EARLIER_DEFAULTS[later]
    return defaults
