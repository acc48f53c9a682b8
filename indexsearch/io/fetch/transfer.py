"""Downloads that resume after a break and are verified before they count."""

import hashlib
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import requests

from indexsearch.errors import InputError

Result = TypeVar("Result")

ATTEMPTS = 5
FIRST_PAUSE_SECONDS = 0.5
TIMEOUT_SECONDS = 60
CHUNK_BYTES = 1 << 16
MAX_LISTING_BYTES = 50_000_000
CHECKSUMS = "SHA256SUMS.txt"


class _BrokenTransferError(Exception):
    """A fault that another attempt may mend."""


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _partial(target: Path) -> Path:
    return target.with_name(f"{target.name}.part")


def _length(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0


class Mirror:
    """A data set on a server, and its copy in a folder. Files are named by their paths within the set."""

    def __init__(self, session: requests.Session, base_url: str, folder: Path) -> None:
        self._session, self._base_url, self.folder = session, base_url.rstrip("/"), folder
        # Lengths and ranges must count the bytes of the file, not of a compressed form of it.
        session.headers["Accept-Encoding"] = "identity"
        listed = re.findall(
            r"(?m)^([0-9a-f]{64}) +\*?(?:\./)?(\S+)", self._retrying(CHECKSUMS, self._listing)
        )
        if not listed:
            raise InputError(f"{self._base_url}/{CHECKSUMS} lists no files. Check --base-url.")
        self.checksums: dict[str, str] = {name: digest for digest, name in listed}

    def has(self, name: str) -> bool:
        """Say whether the folder holds a file, undamaged."""
        return (self.folder / name).is_file() and _digest(self.folder / name) == self.checksums[name]

    def bytes_to_get(self, name: str) -> int:
        """Ask the server how much of a file is still to come."""
        return max(self._retrying(name, self._size) - _length(_partial(self.folder / name)), 0)

    def get(self, name: str, advance: Callable[[int], None] = lambda count: None) -> None:
        """Download a file, going on from any part already here. It gets its name once its checksum agrees."""
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        self._retrying(name, lambda name: self._download(name, advance))

    def _retrying(self, name: str, attempt: Callable[[str], Result]) -> Result:
        """Give up only after several attempts in a row that got no further."""
        failures, furthest = 0, 0
        while True:
            try:
                return attempt(name)
            except requests.RequestException as error:
                if isinstance(error, ValueError):
                    raise InputError(f"{self._base_url} is not a web address. Check --base-url.") from error
                cause = f"the connection failed ({type(error).__name__})"
            except _BrokenTransferError as error:
                cause = str(error)
            reached = _length(_partial(self.folder / name))
            failures, furthest = (1, reached) if reached > furthest else (failures + 1, furthest)
            if failures == ATTEMPTS:
                raise InputError(
                    f"Cannot download {self._base_url}/{name}: {cause}. Check the connection and run the "
                    "same command again; it goes on from where it stopped."
                )
            time.sleep(FIRST_PAUSE_SECONDS * 2 ** (failures - 1))

    def _request(self, method: str, name: str, offset: int = 0) -> requests.Response:
        url, headers = f"{self._base_url}/{name}", {"Range": f"bytes={offset}-"} if offset else {}
        response = self._session.request(method, url, headers=headers, stream=True, timeout=TIMEOUT_SECONDS)
        status = response.status_code
        if response.ok or (offset and status == requests.codes.range_not_satisfiable):
            return response
        response.close()
        if status >= 500 or status in (requests.codes.request_timeout, requests.codes.too_many_requests):
            raise _BrokenTransferError(f"the server answered {status}")
        raise InputError(f"The server answered {status} for {url}. Check --base-url, or try again later.")

    def _listing(self, name: str) -> str:
        content = bytearray()
        with self._request("GET", name) as response:
            for chunk in response.iter_content(CHUNK_BYTES):
                content += chunk
                if len(content) > MAX_LISTING_BYTES:
                    raise InputError(
                        f"{response.url} is too large for a list of checksums. Check --base-url."
                    )
        return content.decode("ascii", errors="replace")

    def _size(self, name: str) -> int:
        with self._request("HEAD", name) as response:
            length = response.headers.get("Content-Length", "")
        if not length.isdecimal():
            raise InputError(
                f"{response.url} comes without a size, which must be shown first. Use another --base-url."
            )
        return int(length)

    def _download(self, name: str, advance: Callable[[int], None]) -> None:
        partial = _partial(self.folder / name)
        with self._request("GET", name, _length(partial)) as response:
            # A server that refuses the range has no more to send; one that ignores it sends the whole file.
            if response.ok:
                with partial.open("ab" if response.status_code == requests.codes.partial else "wb") as file:
                    for chunk in response.iter_content(CHUNK_BYTES):
                        advance(file.write(chunk))
        if _digest(partial) != self.checksums[name]:
            partial.unlink()
            raise _BrokenTransferError("its checksum is not the published one")
        partial.replace(self.folder / name)
