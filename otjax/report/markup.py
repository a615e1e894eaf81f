"""Pieces of HTML. Whatever is not already `Markup` is escaped, so a user's names stay text."""

import base64
import html
import io
from collections.abc import Iterable
from typing import Any

import matplotlib
import pandas as pd

from ..display.formatting import number_text
from .style import Figure


class Markup(str):
    """Text that is safe to put in a page."""


def join(parts: Iterable[Any]) -> Markup:
    return Markup("".join(part if isinstance(part, Markup) else html.escape(str(part)) for part in parts))


def tag(element: str, *children: Any, **attributes: str) -> Markup:
    """An element. A trailing underscore is dropped from an attribute's name, as in `class_`."""
    opening = "".join(
        f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items() if value
    )
    ending = "" if element in ("img", "meta", "br") else f"{join(children)}</{element}>"
    return Markup(f"<{element}{opening}>{ending}")


def bullets(items: Iterable[Any]) -> Markup:
    return tag("ul", *(tag("li", item) for item in items))


def table(frame: pd.DataFrame, *, corner: str = "", text: Iterable[str] = ()) -> Markup:
    """A table with the summary's number format. The columns named in `text` are set to the left."""
    kinds = ["text" if column in text else "" for column in frame.columns]

    def row(head: Any, element: str, cells: Iterable[Any]) -> Markup:
        shown = (cell if isinstance(cell, Markup) else number_text(cell) for cell in cells)
        return tag(
            "tr",
            tag("th", head),
            *(tag(element, cell, class_=kind) for cell, kind in zip(shown, kinds, strict=True)),
        )

    body = (row(name, "td", cells) for name, *cells in frame.itertuples(name=None))
    return tag(
        "div",
        tag("table", tag("thead", row(corner, "th", frame.columns)), tag("tbody", *body)),
        class_="scroll",
    )


def image(figure: Figure, description: str) -> Markup:
    """A figure as SVG inside the page, with no date or random name, so equal results give equal files."""
    drawing = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "otjax"}):
        figure.savefig(drawing, format="svg", dpi=200, metadata={"Date": None})
    return tag(
        "img",
        src=f"data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}",
        alt=description,
    )
