"""Reading XML piece by piece, within limits that bound the time and memory that any file can take."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

from indexsearch.errors import InputError

MAX_DEPTH = 32
MAX_TAG_BYTES = 1_000_000
"""The parser starts an unfinished tag again with each piece, so its time grows with the square of this."""
MAX_NAMES = 10_000
_PIECE_BYTES = 1 << 16

Node = tuple[int, str, str, dict[str, str], str]
"""An element's depth (the root's is 1), its parent's name, its own name, its attributes and its text."""


@dataclass
class Allowance:
    """How many more elements and bytes may be read, and the message for when either runs out."""

    elements: int
    size: int
    refusal: str

    def spend(self, elements: int, size: int) -> None:
        """Subtract what has been read, and refuse the file if the allowance is used up."""
        self.elements -= elements
        self.size -= size
        if self.elements < 0 or self.size < 0:
            raise InputError(self.refusal)


def _refusal(path: Path, fault: str) -> InputError:
    return InputError(f"{path} {fault}. Check that it is the right file, or export it again.")


def _parser(path: Path, closed: list[Node]) -> Any:
    """Make a parser that adds each element to `closed` as it ends."""
    opened: list[tuple[str, dict[str, str], list[str]]] = [("", {}, [])]

    def start(name: str, attributes: dict[str, str]) -> None:
        if len(opened) > MAX_DEPTH:
            raise _refusal(path, f"nests deeper than {MAX_DEPTH} levels")
        opened.append((name.rpartition(":")[2], attributes, []))

    def text(characters: str) -> None:
        opened[-1][2].append(characters)

    def end(_: str) -> None:
        name, attributes, texts = opened.pop()
        closed.append((len(opened), opened[-1][0], name, attributes, "".join(texts)))

    def refuse_definition(*_: object) -> None:
        raise InputError(f"{path} uses XML entities or defaults, which are not expanded. Remove its DOCTYPE.")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler, parser.EndElementHandler = start, text, end
    parser.EntityDeclHandler = parser.AttlistDeclHandler = parser.SkippedEntityHandler = refuse_definition
    return parser


def read_nodes(file: IO[bytes], path: Path, allowance: Allowance) -> Iterator[Node]:
    """Yield each element as it ends, so children come before their parent. Names lose their prefix."""
    closed: list[Node] = []
    parser, unfinished = _parser(path, closed), 0
    while True:
        piece = file.read(_PIECE_BYTES)
        parser.Parse(piece, not piece)
        allowance.spend(len(closed), len(piece))
        unfinished = 0 if closed else unfinished + len(piece)
        if unfinished > MAX_TAG_BYTES:
            raise _refusal(path, f"has an XML tag or text of over {MAX_TAG_BYTES:,} bytes")
        if len(parser.intern) > MAX_NAMES:
            raise _refusal(path, f"has over {MAX_NAMES:,} different names of XML elements and attributes")
        yield from closed
        closed.clear()
        if not piece:
            return
