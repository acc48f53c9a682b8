"""Where electrodes lie on the head.

A place is (x, y) on the usual map of the scalp: seen from above, nose up, with Cz at 0 and the ring of Fpz,
T7, Oz and T8 at a radius of 1. Distances are those on MNE's average adult head.
"""

import functools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from indexsearch.io.channels import canonical_channel, cap_numbers, count_named_sites, is_bank_label
from indexsearch.io.electrodes import is_ear, scalp_site
from indexsearch.io.recording import Place

Points = NDArray[np.float64]

ELSEWHERE = 5.0
"""Centimetres beyond which two positions cannot be those of one electrode."""
_OFF_SCALP = 3.5
"""Centimetres from every 10-10 site beyond which a place is on the face or the neck."""
_TEN_TEN = re.compile(r"(?:Fp|AF|F|FC|FT|C|CP|TP|P|PO|O|I)(?:z|\d+)|T(?:[789]|10)")
# In MNE's head coordinates, whose origin lies between the ears, in metres.
_USUAL_CENTRE = np.array([0.0, 0.01, 0.04])


class _Head(NamedTuple):
    """MNE's average adult head."""

    sites: dict[str, Points]
    """Each site of the 10-05 system, in centimetres from the centre of the ring."""
    axes: Points
    """The vectors from that centre to the right, to the front and to the top of the head."""


@functools.cache
def _head() -> _Head:
    from mne.channels import get_builtin_montages, make_standard_montage

    # MNE has renamed this montage.
    known = next(name for name in ("colin27_1005", "standard_1005") if name in get_builtin_montages())
    metres = make_standard_montage(known).get_positions()["ch_pos"]
    centre = (metres["Fpz"] + metres["Oz"] + metres["T7"] + metres["T8"]) / 4
    sites = {name: 100 * (point - centre) for name, point in metres.items()}
    axes = [(sites["T8"] - sites["T7"]) / 2, (sites["Fpz"] - sites["Oz"]) / 2, sites["Cz"]]
    return _Head(sites, np.array(axes))


def _centre(cap: Points) -> Points:
    """Return the centre of the sphere fitted to a cap; a default if its points are too few or too flat."""
    offsets = cap - cap.mean(axis=0)
    spreads = np.linalg.svd(offsets, compute_uv=False)
    if len(cap) < 6 or spreads[-1] < 0.15 * spreads[0]:
        return _USUAL_CENTRE
    return cap.mean(axis=0) + np.linalg.lstsq(2 * offsets, (offsets**2).sum(axis=1), rcond=None)[0]


def places_on_map(points: Points, cap: Points) -> list[Place | None]:
    """Project 3D points (x to the right, y ahead, z up) onto the map. NaN or the origin gives None.

    `cap` holds any further points on the same scalp, which help to find its centre.
    """
    everything = np.concatenate([points, cap])
    is_known = np.isfinite(everything).all(axis=1) & everything.any(axis=1)
    if not is_known[: len(points)].any():
        return [None] * len(points)
    x, y, z = (points - _centre(np.unique(everything[is_known], axis=0))).T
    radii = np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
    azimuths = np.arctan2(y, x)
    places = np.column_stack([radii * np.cos(azimuths), radii * np.sin(azimuths)]).round(3).tolist()
    return [tuple(place) if known else None for place, known in zip(places, is_known, strict=False)]


def _point(electrode: str | Place) -> Points | None:
    """Return the 3D point, in centimetres, of a 10-05 site or of a place on the map."""
    if isinstance(electrode, str):
        return _head().sites.get(electrode)
    polar = math.hypot(*electrode) * math.pi / 2
    azimuth = math.atan2(electrode[1], electrode[0])
    direction = [math.sin(polar) * math.cos(azimuth), math.sin(polar) * math.sin(azimuth), math.cos(polar)]
    return direction @ _head().axes


def centimetres(first: str | Place, second: str | Place) -> float:
    """Return the straight distance between two places or 10-05 sites; infinity if either is unknown."""
    if not (first and second):  # checked first, because loading the head imports MNE
        return math.inf
    start, end = _point(first), _point(second)
    return math.inf if start is None or end is None else math.dist(start, end)


@functools.lru_cache(maxsize=1024)
def nearest_site(place: Place) -> str | None:
    """Return the nearest site of the 10-10 system; None for an unknown place, or one on the face or neck."""
    distance, site = min(
        (centimetres(place, site), site) for site in _head().sites if _TEN_TEN.fullmatch(site)
    )
    return site if distance < _OFF_SCALP else None


def own_places(labels: Sequence[str], located: Sequence[Place | None] = ()) -> list[Place | None]:
    """Return each label's `Channel.place`. `located` holds the places that a montage gives, if any."""
    pairs = list(zip(labels, located or [None] * len(labels), strict=True))
    numbers = cap_numbers(labels)
    # If A1, C3 and C4 are all that is left of a cap, only their positions tell its kind.
    if not (numbers or count_named_sites(labels)) and any(
        ELSEWHERE < centimetres(canonical_channel(label), place or ()) < math.inf for label, place in pairs
    ):
        numbers = set(filter(is_bank_label, labels))

    def place_of(label: str, place: Place | None) -> Place | None:
        if label in numbers:
            return place or ()
        active = canonical_channel(label).partition("-")[0]
        return None if scalp_site(active) or is_ear(active) else place or None

    return [place_of(label, place) for label, place in pairs]
