"""What a picture is made of: boxes of text, and lines between them. Lengths are in CSS pixels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from unicodedata import east_asian_width

from placement_service.report.formatting import printable

Point = tuple[float, float]

LINE_HEIGHT = 14
MARGIN = 12
_MAX_CHARACTERS = 28
# No font is at hand to measure. The pictures use a monospaced one of 11 px, whose letters take 0.6 of that.
_ASCII_WIDTH, _OTHER_WIDTH, _IDEOGRAPH_WIDTH = 6.7, 8.5, 13.0


class TooLarge(Exception):
    """A picture would have too many boxes or lines to be readable."""


@dataclass
class Box:
    """A box of text whose first line is its name. The tooltip says in full what the lines may cut short."""

    lines: Sequence[str]
    tooltip: str
    style: str = ""  # CSS classes: never a user's text
    x: float = 0.0  # of the centre
    y: float = 0.0

    def __post_init__(self) -> None:
        self.lines = [shortened(line) for line in self.lines]

    @property
    def width(self) -> float:
        """The width of the longest line of text, with padding."""
        return max(map(text_width, self.lines)) + 12

    @property
    def height(self) -> float:
        """The height of all lines of text, with padding."""
        return LINE_HEIGHT * len(self.lines) + (8 if len(self.lines) > 1 else 4)


@dataclass
class Line:
    """A line between two boxes. The layout fills in `path` and `label_at`."""

    source: int  # a box, by index
    target: int
    tooltip: str
    label: str = ""
    style: str = ""
    is_directed: bool = False
    route: int | None = None  # the virtual link that it stands for, by index
    path: str = ""  # as SVG path data
    label_at: Point = (0.0, 0.0)

    def __post_init__(self) -> None:
        self.label = shortened(self.label)


@dataclass
class Drawing:
    """The boxes and lines of a picture after layout, with its size."""

    boxes: list[Box]
    lines: list[Line]
    width: float
    height: float
    routes: list[list[Box]] = field(default_factory=list)  # for each virtual link, the hosts on its path
    has_surroundings: bool = True  # false if the idle hosts and links were too many


def shortened(text: str) -> str:
    """Cut a long text in the middle, since generated names tend to differ at the end."""
    text, half = printable(text), _MAX_CHARACTERS // 2
    return text if len(text) <= _MAX_CHARACTERS else f"{text[: half - 1]}…{text[-half:]}"


def text_width(text: str) -> float:
    """Estimate the width of a text in CSS pixels."""
    return sum(
        _ASCII_WIDTH if one.isascii() else _IDEOGRAPH_WIDTH if east_asian_width(one) in "WF" else _OTHER_WIDTH
        for one in text
    )


def coordinates(points: Iterable[Point]) -> str:
    """Format points as SVG path data."""
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def abridged(lines: list[str], most: int) -> list[str]:
    """Return at most `most` lines, the last of which says how many were left out, if any."""
    return lines if len(lines) <= most else [*lines[: most - 1], f"and {len(lines) - most + 1:,} more"]
