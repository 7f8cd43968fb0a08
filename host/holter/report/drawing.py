"""Vector drawings of an exact size, in the report's colours. A web page and a PDF both take their SVG as it is."""

import re
from html import escape
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from holter.base.spans import runs

WIDTH = 185.0  # mm: A4 less margins of 12.5
MM_PER_POINT = 25.4 / 72

# The first three have the same widths, and one of them is on nearly every computer. The last comes with Typst.
FONTS = ("Arial", "Liberation Sans", "Helvetica", "DejaVu Sans", "Libertinus Serif")

INK, MUTED, RULE, ACCENT, WASH = "#16202a", "#5d6975", "#d9dee3", "#17496e", "#f3f6f9"
GAP, NOISE = "#aab2ba", "#e9c46a"
LABEL_COLOURS = {"N": "#3c4a57", "S": "#0a7bbd", "V": "#c81e3c", "F": "#c46a00", "Q": "#8b949d", "/": "#12857a"}

_NOT_TEXT = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")  # which XML or UTF-8 cannot hold


def printable(text: str) -> str:
    """Return a name from a file, or a person's words, without control characters."""
    return _NOT_TEXT.sub(" ", text)


class Drawing:
    """Places and lengths are millimetres from the top left corner, and sizes of text are points.

    Each is rounded to 1 / `units` of a millimetre, since steps in whole numbers take a third of the room.
    """

    def __init__(self, width: float, height: float, description: str = "", units: float = 50) -> None:
        self.width, self.height, self.description, self.units = width, height, description, units
        self._elements: list[str] = []

    def line(self, xs: ArrayLike, ys: ArrayLike, colour: str = INK, weight: float = 0.2, dashed: bool = False) -> None:
        """Join points, but not across a NaN. A point that stands alone is a dot."""
        points = np.column_stack(np.broadcast_arrays(xs, ys))
        pieces = runs(np.isfinite(points).all(axis=1))
        dashes = f' stroke-dasharray="{self.units * 0.8:.0f}"' if dashed else ""
        self._stroke("".join(self._path(points[first:past]) for first, past in pieces), colour, weight, dashes)

    def rules(
        self, xs: ArrayLike, ys: ArrayLike, across: float = 0, down: float = 0, colour: str = RULE, weight: float = 0.15
    ) -> None:
        """Draw a straight line of the same length from each point, either across or down."""
        step = f"h{self._whole(across)}" if across else f"v{self._whole(down)}"
        starts = self._whole(np.column_stack(np.broadcast_arrays(xs, ys)))
        self._stroke("".join(f"M{x} {y}{step}" for x, y in starts), colour, weight)

    def dots(self, xs: ArrayLike, ys: ArrayLike, colour: str, size: float) -> None:
        self.rules(xs, ys, across=1 / self.units, colour=colour, weight=size)

    def boxes(
        self, lefts: ArrayLike, tops: ArrayLike, widths: ArrayLike, heights: ArrayLike, colour: str, opacity: float = 1
    ) -> None:
        boxes = self._whole(np.column_stack(np.broadcast_arrays(lefts, tops, widths, heights)))
        self._fill("".join(f"M{x} {y}h{wide}v{high}h{-wide}z" for x, y, wide, high in boxes), colour, opacity)

    def band(self, xs: np.ndarray, lows: np.ndarray, highs: np.ndarray, colour: str, opacity: float) -> None:
        """Fill between two curves, but not across a NaN."""
        low, high = np.column_stack([xs, lows]), np.column_stack([xs, highs])
        pieces = runs(np.isfinite(xs + lows + highs))
        self._fill("".join(f"{self._path(np.r_[low[a:b], high[a:b][::-1]])}z" for a, b in pieces), colour, opacity)

    def arrow(self, x: float, y: float, colour: str = ACCENT, strip: int | None = None) -> None:
        """Point down at a place. On a web page it may lead to a strip."""
        self._fill(self._path(np.array([[x, y], [x - 0.9, y - 1.7], [x + 0.9, y - 1.7]])) + "z", colour, 1)
        if strip:
            self._elements[-1] = f'<a href="#strip-{strip}">{self._elements[-1]}</a>'

    def text(
        self,
        x: float,
        y: float,
        text: str,
        size: float = 6.5,
        colour: str = MUTED,
        anchor: Literal["start", "middle", "end"] = "start",
        bold: bool = False,
    ) -> None:
        """Write on a baseline at `y`."""
        style = f'font-size="{size * MM_PER_POINT * self.units:.0f}" fill="{colour}"' + ' font-weight="bold"' * bold
        style += f' text-anchor="{anchor}"' * (anchor != "start")
        words = escape(printable(text), quote=False)
        self._elements.append(f'<text x="{self._whole(x)}" y="{self._whole(y)}" {style}>{words}</text>')

    def svg(self, margin: float = 0) -> str:
        """Return an `svg` element. With a margin, it stands on white."""
        width, height = self.width + 2 * margin, self.height + 2 * margin
        x, y, across, down = (f"{mm * self.units:g}" for mm in (-margin, -margin, width, height))
        paper = f'<path d="M{x} {y}h{across}v{down}h-{across}z" fill="white"/>' * bool(margin)
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}mm" height="{height:g}mm" '
            f'viewBox="{x} {y} {across} {down}" font-family="{", ".join(FONTS)}, sans-serif" '
            f'fill="none" stroke-linecap="round" stroke-linejoin="round">\n{paper}'
            + "\n".join(self._elements)
            + "\n</svg>"
        )

    def _whole(self, millimetres: ArrayLike) -> list:
        return np.rint(np.multiply(millimetres, self.units)).astype(int).tolist()

    def _path(self, points: np.ndarray) -> str:
        """Points are rounded before their steps are taken, so that no error adds up."""
        x, y, *steps = np.diff(np.rint(points * self.units).astype(int), axis=0, prepend=0).ravel().tolist()
        return f"M{x} {y}l{' '.join(map(str, steps or (1, 0)))}".replace(" -", "-")

    def _stroke(self, path: str, colour: str, weight: float, more: str = "") -> None:
        if path:
            self._elements.append(
                f'<path d="{path}" stroke="{colour}" stroke-width="{weight * self.units:.3g}"{more}/>'
            )

    def _fill(self, path: str, colour: str, opacity: float) -> None:
        if path:
            self._elements.append(
                f'<path d="{path}" fill="{colour}"' + f' fill-opacity="{opacity}"' * (opacity < 1) + "/>"
            )
