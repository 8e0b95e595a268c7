"""Fit users' text into a plot. Lengths are in points."""

from typing import Any
from unicodedata import east_asian_width

from gofreport.report.phrases import printable

FONT_SIZE = 12.0
LINE_HEIGHT = 15.0
# Names are shown as typed, never read as mathematics.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False, "fontsize": FONT_SIZE}


def text_width(text: str, size: float = FONT_SIZE) -> float:
    """An estimate on the wide side: the reader's browser chooses the font."""
    return size * sum(_ems(character) for character in text)


def shorten(text: str, room: float) -> str:
    """Cut from the middle, since long names tend to differ at their ends."""
    text = printable(text)
    if text_width(text) <= room:
        return text
    half = (room - text_width("…")) / 2
    return _head(text, half) + "…" + _head(text[::-1], half)[::-1]


def wrap(text: str, room: float, most_lines: int = 8) -> list[str]:
    """Break at spaces where there are any, and inside a word that is longer than a line."""
    lines: list[str] = []
    rest = printable(text)
    while text_width(rest) > room and len(lines) < most_lines - 1:
        line = _head(rest, room)
        if " " in line[len(line) // 2 :]:
            line = line[: line.rindex(" ") + 1]
        lines.append(line.rstrip())
        rest = rest[len(line) :]
    return [*lines, shorten(rest, room)] if rest else lines


def _head(text: str, room: float) -> str:
    """The longest start of `text` that fits, and at least one character."""
    for length, character in enumerate(text):
        room -= FONT_SIZE * _ems(character)
        if room < 0:
            return text[: max(length, 1)]
    return text


def _ems(character: str) -> float:
    if character in " .,:;'!|()[]ijlftrI":
        return 0.34
    if character in "mwMW%@…" or east_asian_width(character) in "WF":
        return 1.0
    return 0.74 if character.isupper() else 0.6
