"""Building HTML. Every string is escaped unless it is an `Html`, so users' text can't become markup."""

import html
import re
from collections.abc import Iterable, Sequence

_LONGEST_TEXT = 80
# Control characters and lone surrogates, which HTML or UTF-8 can't hold.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


class Html(str):
    """Markup that is already safe."""


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else html.escape(part) for part in parts))


def element(selector: str, *children: str, **attributes: str) -> Html:
    """Make an element from `tag` or `tag.class`. An underscore in an attribute's name becomes a hyphen."""
    tag, _, name = selector.partition(".")
    named = {"class": name, **attributes} if name else attributes
    written = "".join(f' {key.replace("_", "-")}="{html.escape(value)}"' for key, value in named.items())
    return Html(f"<{tag}{written}>{join(children)}</{tag}>")


def printable(text: str) -> str:
    """Cut a user's text to a bounded length, and replace the characters that can't be shown."""
    cut = text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"
    return _UNPRINTABLE.sub("\ufffd", cut)


def phrase(text: str) -> Html:
    """Show a user's text, in its own direction of writing."""
    return element("bdi", printable(text)) if text else element("i", "nothing")


def table(caption: str, headings: Sequence[str], rows: Iterable[Sequence[str]], texts: int = 1) -> Html:
    """Make a table whose first `texts` columns hold text, and whose others hold numbers."""

    def line(tag: str, cells: Sequence[str]) -> Html:
        kinds = [tag] * texts + [f"{tag}.number"] * (len(cells) - texts)
        return element("tr", *map(element, kinds, cells))

    body = [line("td", row) for row in rows]
    none = element("tr", element("td", element("i", "None"), colspan=str(len(headings))))
    head = element("thead", line("th", headings))
    return scrolling(
        caption, element("table", element("caption", caption), head, element("tbody", *body or [none]))
    )


def scrolling(label: str, *children: str) -> Html:
    """Put wide content in a box that scrolls sideways, by touch or by keyboard."""
    return element("div.scroll", *children, tabindex="0", role="group", aria_label=label)
