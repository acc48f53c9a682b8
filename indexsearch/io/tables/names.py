"""What a column's name says: its feature and site, and whether it is a power or a frequency."""

import functools
import re
from collections import Counter

from indexsearch.io.channels import canonical_channel, identify
from indexsearch.io.electrodes import common_reference, scalp_site

_BAND = (
    r"(?:(?:low|high|lower|upper|slow|fast)_?)?(?:delta|theta|alpha|sigma|beta|gamma)"
    r"(?:_?(?:[123lh]|low|high))?|slow|swa|mu|smr|spindle"
)
_GREEK = str.maketrans({"δ": "delta", "θ": "theta", "α": "alpha", "σ": "sigma", "β": "beta", "γ": "gamma"})
_POWER = frozenset(["pow", "power", "pwr", "psd", "bp", "bandpower", "abspow", "abspower"])
_TOTAL = frozenset(["total", "tot", "totalpower", "totalabspow"])
_FILLER = _POWER | {"abs", "absolute", "band", "eeg", "uv2"}
_LONGEST = 100
_RELATIVE = frozenset(["rel", "relative", "relpsd", "relpow", "relpower", "rp", "percent", "pct"])
_LOGARITHMIC = frozenset(["db", "log", "log10", "ln", "lg", "logpower", "logpow", "logpsd"])
_WORD = re.compile(r"(?:[^\W_]|(?<=\d)[.,](?=\d))+")
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
_RANGE = re.compile(r"(?<=[^\W\d_])[ _][\d.]+[-_][\d.]+[ _]?hz$", re.IGNORECASE)
_RUN_TOGETHER = re.compile(
    rf"({_BAND})([a-z]{{1,3}}[\dz]\d?)|([a-z]{{1,3}}(?:\d\d?|z))({_BAND})", re.IGNORECASE
)
# N1 is a stage, and T1 a time of testing, far more often than they are sites.
_NO_SITE = re.compile(r"n\d+|t[12]|i\d+", re.IGNORECASE)
_NUMBER = r"(\d{1,4}(?:[.,_p]\d+)?)"
_FREQUENCY = re.compile(
    rf"(?:(psd|pow|power|freq|frequency|hz)|[fx])?[ _.]?{_NUMBER}(?: ?- ?{_NUMBER})?[ _.]?(hz)?",
    re.IGNORECASE,
)


def at_site(feature: str, site: str) -> str:
    """Return the column name ``feature@site``, or only the feature if the site is empty."""
    return f"{feature}@{site}" if site else feature


def _words(text: str) -> list[str]:
    """Split a feature's name into words. Of a unit in brackets, only words such as dB or % are kept."""
    text = _RANGE.sub("", text[:_LONGEST])
    bracket = _BRACKETS.search(text)
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", _BRACKETS.sub("", text)).casefold().translate(_GREEK)
    unit = _WORD.findall(bracket[1].casefold().replace("%", " pct ")) if bracket else []
    return _WORD.findall(spaced) + [word for word in unit if word in _LOGARITHMIC | _RELATIVE]


def _core(text: str) -> str:
    """Return a feature's name without words such as ``power``, ``rel`` and ``dB``."""
    return "_".join(word for word in _words(text) if word not in _FILLER | _RELATIVE | _LOGARITHMIC)


def is_band(text: str) -> bool:
    """Say whether a name is that of a band's power, be it absolute, relative or logarithmic."""
    return bool(re.fullmatch(_BAND, _core(text)))


def is_relative(feature: str) -> bool:
    """Say whether a name has a word such as ``rel``."""
    return not _RELATIVE.isdisjoint(_words(feature))


def is_logarithmic(feature: str) -> bool:
    """Say whether a name has a word such as ``dB``."""
    return not _LOGARITHMIC.isdisjoint(_words(feature))


def is_power(column: str) -> bool:
    """Say whether a column is named like a power, and not like something that is derived from one."""
    feature, _, site = column.partition("@")
    is_plain = _core(feature) in _TOTAL or not (_core(feature) or _POWER.isdisjoint(_words(feature)))
    return is_band(feature) or (is_plain and bool(site))


def frequency_in(feature: str) -> tuple[float, bool] | None:
    """Return the Hz in a name such as ``0.5 Hz`` or R's ``X0.5``, and whether the name says they are Hz."""
    if not (match := _FREQUENCY.fullmatch(feature)):
        return None
    ends = [float(re.sub("[,_p]", ".", end.lower())) for end in match.group(2, 3) if end]
    return sum(ends) / len(ends), bool(match[1] or match[4])


def is_electrode(label: str) -> bool:
    """Say whether a label names a place on the scalp, or a derivation."""
    name, kind, _ = identify(label)
    site, _, rest = name.partition("-")
    is_whole = not rest or bool(scalp_site(rest))
    return kind == "eeg" and bool(scalp_site(site)) and is_whole and not _NO_SITE.fullmatch(site)


def _standard_feature(text: str, was_logarithmic: bool) -> str:
    """Return the standard spelling of a band's power, and any other name unchanged."""
    if not is_band(text) or (is_logarithmic(text) and not was_logarithmic):
        return text
    band = re.sub(r"_(?=\d)", "", _core(text))
    return f"rel_{band}" if is_relative(text) else band


def _split_site(name: str) -> tuple[str, str] | None:
    """Split a name such as ``POW.F3.Theta`` or ``theta_C3-M2`` into feature and site; None without one."""
    if match := _RUN_TOGETHER.fullmatch(name):
        name = "_".join(filter(None, match.groups()))
    words = list(_WORD.finditer(name))
    sites = [at for at, word in enumerate(words) if scalp_site(word[0]) and not _NO_SITE.fullmatch(word[0])]
    if not sites:
        return None
    first = last = words[sites[0]]
    for following in words[sites[0] + 1 : sites[0] + 2]:
        # R turns the hyphen of Sleep-EDF's two derivations into a dot. Other pairs may be an asymmetry.
        is_joined = name[first.end() : following.start()] == "-" or following[0].lower() in ("cz", "oz")
        if common_reference(following[0]) or (scalp_site(following[0]) and is_joined):
            last = following
    if words[sites[-1]].start() > last.start():
        return None
    around = name[: first.start()], name[last.end() :]
    rest = "_".join(filter(None, (part.strip(" _.-:/") for part in around)))
    rest = re.sub(r"(?i)^(?:eeg|raw)(?:[ _.]+|$)|\(\s*_\s*\)|\[\s*_\s*\]", "", rest).strip()
    site = canonical_channel(first[0] if last is first else f"{first[0]}-{last[0]}")
    return (rest, site) if _WORD.search(_BRACKETS.sub("", rest)) else None


@functools.lru_cache(maxsize=1 << 16)
def standard_name(name: str, was_logarithmic: bool = False) -> str:
    """Spell a column as ``feature@site``, with a band in lower case: ``theta@F3`` for ``F3_Theta``."""
    feature, _, site = name.partition("@")
    if site:
        usual = scalp_site(site) or site
        site = usual if usual.casefold() == site.casefold() else site
    elif len(name) <= _LONGEST and (parts := _split_site(name)):
        feature, site = parts
        if not (is_band(feature) or frequency_in(feature)):
            feature = re.sub(r"\W+", "_", feature).strip("_")
    return at_site(_standard_feature(feature, was_logarithmic), site) if feature else name


def column_key(name: str) -> str:
    """Return a key that is the same for all spellings of one column."""
    feature, _, site = standard_name(name).partition("@")
    return f"{feature}@{scalp_site(site) or site}".casefold()


def is_band_at_site(name: str) -> bool:
    """Say whether a header, in any spelling, names a band and a site."""
    feature, _, site = standard_name(name).partition("@")
    return bool(site) and is_band(feature)


def standard_names(names: list[str], was_logarithmic: bool) -> dict[str, str]:
    """Respell the features of one table. A lone ``P3_latency`` stays, and so do two that would clash."""
    new = {name: standard_name(name, was_logarithmic) for name in names}
    parts = {name: new[name].partition("@")[::2] for name in names}
    with_bands = {site for feature, site in parts.values() if is_band(feature)}
    features = Counter(feature for feature, _ in parts.values())
    uses = Counter(new.values())
    result = {}
    for name, (feature, site) in parts.items():
        is_plausible = "@" in name or site in with_bands or features[feature] > 1
        result[name] = new[name] if is_plausible and uses[new[name]] == 1 else name
    return result
