"""The order in which people count."""

import re


def natural_key(text: str) -> tuple[list[tuple[int, str]], str]:
    """Sort S2 before S10. Names that differ only in case or leading zeros still have one order."""
    parts = [part.lstrip("0") for part in re.split(r"([0-9]+)", text.casefold())]
    return [(len(part) if place % 2 else 0, part) for place, part in enumerate(parts)], text
