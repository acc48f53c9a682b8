"""Indices from the literature."""

from collections.abc import Iterable

from indexsearch.formula.chain import Step
from indexsearch.formula.channels import at_channel
from indexsearch.formula.expression import Column, Product, sum_of
from indexsearch.formula.parser import to_text

# Stancin, Frid, Cifrek and Jovic (2021), Eq. 4 and 6. Which alpha terms are alpha1 and alpha2 is
# inferred from the order of their genes.
PUBLISHED = {
    "stancin2021_index1": (
        "(alpha@F3 + 4*alpha@O2 + 9*alpha1@F3 + 3*alpha1@C3 + 9*alpha1@C4 + alpha1@O2 + 4*alpha2@O1"
        " + 8*alpha2@O2) / (delta@F3 + 3*delta@F4 + 3*delta@C3 + 2*delta@C4 + 9*delta@O2)"
    ),
    "stancin2021_index2": "(delta@F3 + delta@F4 + delta@O2) / (alpha@C3 + alpha2@O2)",
    "holm2009": "theta@Fz / alpha@Pz",
    "pope1995": (
        "(beta@Cz + beta@Pz + beta@P3 + beta@P4) / (alpha@Cz + alpha@Pz + alpha@P3 + alpha@P4"
        " + theta@Cz + theta@Pz + theta@P3 + theta@P4)"
    ),
    "frontal_alpha_asymmetry": "alpha@F4 / alpha@F3",
}
WITH_LIMITER = ("stancin2021_index1", "stancin2021_index2")
"""The indices that were published with `PUBLISHED_LIMITER`."""
BEST_CLASSIC, BEST_FEATURE = "best_classic", "best_feature"
BEST_CLASSIC_PAIR = "best_classic_two_channels"
PUBLISHED_LIMITER = Step("limit", 0.1)

CLASSIC_RATIOS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "theta/alpha": (("theta",), ("alpha",)),
    "beta/alpha": (("beta",), ("alpha",)),
    "(theta+alpha)/beta": (("theta", "alpha"), ("beta",)),
    "theta/beta": (("theta",), ("beta",)),
    "(theta+alpha)/(alpha+beta)": (("theta", "alpha"), ("alpha", "beta")),
    "gamma/delta": (("gamma",), ("delta",)),
    "(gamma+beta)/(delta+alpha)": (("gamma", "beta"), ("delta", "alpha")),
}
SOURCES = {
    **dict.fromkeys(WITH_LIMITER, "Stancin, Frid, Cifrek and Jovic 2021"),
    "holm2009": "Holm, Lukander, Korpela, Sallinen and Müller 2009",
    "pope1995": "Pope, Bogart and Bartolome 1995",
    "frontal_alpha_asymmetry": "Allen, Coan and Nazarian 2004",
    **dict.fromkeys(list(CLASSIC_RATIOS)[:2], "Eoh, Chung and Kim 2005"),
    **dict.fromkeys(list(CLASSIC_RATIOS)[2:5], "Jap, Lal, Fischer and Bekiaris 2009"),
    **dict.fromkeys(list(CLASSIC_RATIOS)[5:], "da Silveira, Kozakevicius and Rodrigues 2016"),
}


def classic_formula(name: str, channel: str, prefix: str = "") -> str:
    """Write a classic ratio for one channel, or any, from the powers whose names start with `prefix`."""
    above, below = (
        sum_of([Column(at_channel(prefix + band, channel)) for band in side]) for side in CLASSIC_RATIOS[name]
    )
    return to_text(Product((above,), (below,)))


def classic_formulas(columns: Iterable[str]) -> dict[str, dict[str, str]]:
    """Return every classic ratio that these columns can form, by ratio and then by channel.

    The two with gamma were defined on wavelet-packet powers and use them if they are there. Relative powers
    serve in place of absolute ones, since the total cancels.
    """
    present = dict.fromkeys(columns)
    channels = dict.fromkeys(column.partition("@")[2] for column in present)
    formulas: dict[str, dict[str, str]] = {}
    for name, (above, below) in CLASSIC_RATIOS.items():
        prefixes = ("wp_", "", "rel_") if "gamma" in above else ("", "rel_", "wp_")
        for channel in channels:
            usable = [
                p for p in prefixes if all(at_channel(p + band, channel) in present for band in above + below)
            ]
            if usable:
                formulas.setdefault(name, {})[channel] = classic_formula(name, channel, usable[0])
    return formulas
