"""Downloads that resume after a break and are verified before they count."""

import hashlib
import re
import time
from collections.abc import Callable
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from typing import TypeVar

import requests
import urllib3

from indexsearch.errors import InputError, option
from indexsearch.notes import inform


def _number(text: str) -> int | None:
    return int(text) if re.fullmatch(r"[0-9]{1,18}", text.strip()) else None


def _moment(text: str) -> float | None:
    """Parse an HTTP date as seconds since 1970; None if it is not one."""
    try:
        parts = parsedate_tz(text)
        return None if parts is None else mktime_tz(parts)
    except (ValueError, OverflowError):
        return None


def wanted_pause(response: requests.Response) -> float:
    """Return the seconds that ``Retry-After`` asks for, as a number or as a date; 0 if it asks for none."""
    asked = response.headers.get("Retry-After", "")
    if (seconds := _number(asked)) is not None:
        return seconds
    if (until := _moment(asked)) is None:
        return 0
    # The server's clock may differ from ours.
    return max(until - (_moment(response.headers.get("Date", "")) or time.time()), 0)


def first_byte(response: requests.Response, asked: int) -> int:
    """Return the offset in the file at which a response starts, which need not be the one asked for."""
    if response.status_code != requests.codes.partial:
        return 0
    stated = re.match(r"(?i)bytes[ =]+([0-9]{1,18})-", response.headers.get("Content-Range", ""))
    return int(stated[1]) if stated else asked


def file_size(response: requests.Response) -> int | None:
    """Return the size of the whole file, if the response states it."""
    if response.headers.get("Content-Encoding", "identity") != "identity":
        return None
    if response.status_code == requests.codes.ok:
        return _number(response.headers.get("Content-Length", ""))
    return _number(response.headers.get("Content-Range", "").rpartition("/")[2])


Result = TypeVar("Result")

ATTEMPTS = 5
FIRST_PAUSE_SECONDS = 0.5
LONGEST_PAUSE_SECONDS = 600
TIMEOUT_SECONDS = 60
CHUNK_BYTES = 1 << 16
MAX_LISTING_BYTES = 50_000_000
CHECKSUMS = "SHA256SUMS.txt"


class _BrokenTransferError(Exception):
    """A fault that another attempt may fix, after any `pause` in seconds that the server asked for."""

    def __init__(self, cause: str, pause: float = 0) -> None:
        super().__init__(cause)
        self.pause = pause


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _partial(target: Path) -> Path:
    return target.with_name(f"{target.name}.part")


def _length(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0


def _store(response: requests.Response, partial: Path, start: int, advance: Callable[[int], None]) -> None:
    """Write a response into the partial file from `start` on. Each piece is kept, in case the link breaks."""
    partial.touch()
    held = _length(partial)
    with partial.open("r+b") as file:
        file.seek(start)
        while piece := response.raw.read1(CHUNK_BYTES, decode_content=True):
            file.write(piece)
            advance(max(file.tell() - held, 0))
            held = max(file.tell(), held)


class Mirror:
    """A data set on a server, and its copy in a folder. Files are named by their paths within the set."""

    def __init__(self, session: requests.Session, base_url: str, folder: Path) -> None:
        self._session, self._base_url, self.folder = session, base_url.rstrip("/"), folder
        # Lengths and ranges must count the bytes of the file, not of a compressed form of it.
        session.headers["Accept-Encoding"] = "identity"
        listed = re.findall(
            r"(?m)^([0-9a-fA-F]{64}) +\*?(?:\./)?(\S+)", self._retrying(CHECKSUMS, self._listing)
        )
        if not listed:
            raise InputError(f"{self._base_url}/{CHECKSUMS} lists no files. Check {option('base_url')}.")
        self.checksums: dict[str, str] = {name: digest.lower() for digest, name in listed}

    def has(self, name: str) -> bool:
        """Say whether the folder holds a file, undamaged."""
        return (self.folder / name).is_file() and _digest(self.folder / name) == self.checksums[name]

    def bytes_to_get(self, name: str) -> int:
        """Ask the server how much of a file is still to come."""
        return max(self._retrying(name, self._size) - _length(_partial(self.folder / name)), 0)

    def get(self, name: str, advance: Callable[[int], None] = lambda count: None) -> None:
        """Download a file, resuming any partial copy. It gets its final name once its checksum agrees."""
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        self._retrying(name, lambda name: self._download(name, advance))

    def _retrying(self, name: str, attempt: Callable[[str], Result]) -> Result:
        """Repeat `attempt`, and give up only after several failures in a row that downloaded nothing new."""
        url = f"{self._base_url}/{name}"
        failures = furthest = 0
        while True:
            try:
                return attempt(name)
            except requests.TooManyRedirects as error:
                raise InputError(f"{url} redirects without end. Check {option('base_url')}.") from error
            except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
                if isinstance(error, ValueError):
                    raise InputError(
                        f"{self._base_url} is not a web address. Check {option('base_url')}."
                    ) from error
                cause, pause = f"the connection failed ({type(error).__name__})", 0.0
            except _BrokenTransferError as error:
                cause, pause = str(error), error.pause
            reached = _length(_partial(self.folder / name))
            if reached > furthest:
                failures, furthest = 0, reached
            failures += 1
            if failures == ATTEMPTS or pause > LONGEST_PAUSE_SECONDS:
                advice = f"Wait {pause:,.0f} s, as it asks," if pause else "Check the connection"
                raise InputError(
                    f"Cannot download {url}: {cause}. {advice} and run the same command again; "
                    "it goes on from where it stopped."
                )
            if pause:
                inform("server_busy", seconds=pause)
            time.sleep(max(pause, FIRST_PAUSE_SECONDS * 2 ** (failures - 1)))

    def _request(self, method: str, name: str, byte_range: str = "") -> requests.Response:
        url = f"{self._base_url}/{name}"
        headers = {"Range": f"bytes={byte_range}"} if byte_range else {}
        response = self._session.request(method, url, headers=headers, stream=True, timeout=TIMEOUT_SECONDS)
        status = response.status_code
        if response.ok or (byte_range and status == requests.codes.range_not_satisfiable):
            return response
        response.close()
        if status >= 500 or status in (requests.codes.request_timeout, requests.codes.too_many_requests):
            raise _BrokenTransferError(f"the server answered {status}", wanted_pause(response))
        raise InputError(
            f"The server answered {status} for {url}. Check {option('base_url')}, or try again later."
        )

    def _listing(self, name: str) -> str:
        content = bytearray()
        with self._request("GET", name) as response:
            for chunk in response.iter_content(CHUNK_BYTES):
                content += chunk
                if len(content) > MAX_LISTING_BYTES:
                    raise InputError(
                        f"{response.url} is too large for a list of checksums. Check {option('base_url')}."
                    )
        return content.decode("ascii", errors="replace")

    def _size(self, name: str) -> int:
        """Return a file's size, by a HEAD request or, if the server gives none, by asking for one byte."""
        try:
            with self._request("HEAD", name) as response:
                if size := file_size(response):
                    return size
        except (InputError, _BrokenTransferError, requests.ConnectionError) as error:
            if isinstance(error, _BrokenTransferError) and error.pause:
                raise
        with self._request("GET", name, "0-0") as response:
            size = file_size(response)
        if size is None:
            raise InputError(
                f"{response.url} comes without a size, which must be shown first. "
                f"Use another {option('base_url')}."
            )
        return size

    def _receive(self, name: str, offset: int, advance: Callable[[int], None]) -> int | None:
        """Download a file from `offset` on. Return its whole size, if the server states it."""
        with self._request("GET", name, f"{offset}-" if offset else "") as response:
            if not response.ok:  # It refuses the range, so it has no more to send.
                return offset
            if (start := first_byte(response, offset)) <= offset:
                _store(response, _partial(self.folder / name), start, advance)
                return file_size(response)
        if not offset:
            raise _BrokenTransferError("the server leaves out the start of the file")
        return self._receive(name, 0, advance)  # That answer would have left a gap.

    def _download(self, name: str, advance: Callable[[int], None]) -> None:
        """Ask for the rest until the checksum agrees. Discard only a file that is whole and wrong."""
        partial = _partial(self.folder / name)
        while True:
            before = _length(partial)
            size = self._receive(name, before, advance)
            held = _length(partial)
            if size is not None and held < size:
                if held == before:
                    raise _BrokenTransferError("the server sends no more of it")
            elif _digest(partial) == self.checksums[name]:
                partial.replace(self.folder / name)
                return
            elif size is not None or held == before:
                advance(-held)
                partial.unlink()
                raise _BrokenTransferError("its checksum is not the published one")
