"""Units of voltage, as files spell them."""

import re

from indexsearch.errors import unknown

ARBITRARY = "arbitrary"

_MICROVOLTS = {"": 1e6, "m": 1e3, "milli": 1e3, "u": 1.0, "micro": 1.0, "n": 1e-3, "nano": 1e-3}
# Micro and mu, and what their bytes in UTF-8, Shift JIS and DOS become when read as Latin-1.
_MICRO_SIGN = re.compile("Âµ|Î¼|\x83Ê|[µμæ]")
_OTHER_QUANTITY = re.compile(
    r"[km]?(?:ohms?|ω)|%|percent|bpm|hz|db|(?:°|deg(?:rees?)?) ?[cf]?|mmhg|cmh2o|mbar|l/(?:s|min)|m?g|m/s.*"
)


def is_other_quantity(unit: str) -> bool:
    """Say whether a unit is known to measure something other than voltage, as kΩ and % do."""
    return bool(_OTHER_QUANTITY.fullmatch(unit.lower().strip(" .[]()")))


def microvolts_in(unit: str) -> float | None:
    """Return the microvolts in one unit, or None if it is no voltage."""
    match = re.fullmatch(r"([a-z]*?) ?v(?:olts?)?", _MICRO_SIGN.sub("u", unit).lower().strip(" .[]()"))
    return _MICROVOLTS.get(match[1]) if match else None


def check_unit(unit: str | None) -> None:
    """Refuse a value of `unit` that means nothing."""
    if unit is not None and unit.lower() != ARBITRARY and microvolts_in(unit) is None:
        raise unknown("unit", unit, ["V", "mV", "uV", ARBITRARY])
