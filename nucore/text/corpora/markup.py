"""Taking the text out of subtitles and of WikiExtractor's files, and noticing other markup."""

import itertools
import re
from collections.abc import Iterable, Iterator

from nucore.text.files import whole_lines
from nucore.text.subtitles import read_cues, subtitle_format

# WikiExtractor's output, and the news corpora of the LDC, have these tags on lines of their own.
_DOCUMENT_START = re.compile(r'\s*<(?:doc|DOC)(?: \w+="[^\n]*)?>[ \t]*\n')
_TAG_LINE = re.compile(
    r'^[ \t]*</?(?:doc|DOC|HEADLINE|DATELINE|TEXT|P)(?: \w+="[^\n]*)?>[ \t]*$', re.MULTILINE
)
_TIMES_ON_EVERY_LINE = re.compile(r"-->[^\n]*[^\W\d]{2}[^\n]*\n[^\n]*-->")

# Transcripts have words such as <s>, <unk> and <noise>, so a tag counts only if it closes or has attributes.
_MARKUP = re.compile(
    r"</(?![sS]>)[A-Za-z][\w:\-]*>|<[A-Za-z][\w:\-]*\s+[\w:\-]+=|<(?i:br|p) ?/?>|<[?!](?i:xml|doctype)"
    r"|&nbsp;|\[\[\w|\{\{\w|\{\\\w"
)
_CUE_TIME = re.compile(
    r"-->\s*\d|^\W{0,2}\d\d?:\d\d(?::\d\d|[.,]\d\d|[\])]|$)|^Dialogue: |^\{\d+\}\{\d+\}|<\|\d+\.\d+\|>"
    r"|[\[(]\d\d?:\d\d:\d\d[\])]"
)
_FEWEST_LINES, _LEAST_SHARE = 2, 0.1


def without_markup(head: str, chunks: Iterator[str], name: str) -> Iterator[str] | None:
    """Return the text of a file whose markup is known, in blocks of whole lines, or else None.

    `head` is the start of the text that `chunks` yields.
    """
    if subtitle_format(head.lstrip()[:500].split("\n")) and not _TIMES_ON_EVERY_LINE.search(head[:500]):
        lines = itertools.chain.from_iterable(block[:-1].split("\n") for block in whole_lines(chunks))
        return (f"{cue.text}\n" for cue in read_cues(lines, name) if cue.text)
    if _DOCUMENT_START.match(head):
        return (_unescaped(_TAG_LINE.sub("", block)) for block in whole_lines(chunks))
    return None


def markup_advice(lines: list[str]) -> str | None:
    """Say what a text looks like, if many of its lines have tags or cue times."""
    least = max(min(_FEWEST_LINES, len(lines)), _LEAST_SHARE * len(lines), 1)
    if _count(_CUE_TIME, lines) >= least:
        return "a transcript with cue times, which would become words; save it as SRT, WebVTT or plain text"
    if _count(_MARKUP, lines) >= least:
        return "HTML, XML or wiki markup, whose tags would become words; extract its plain text first"
    return None


def _count(pattern: re.Pattern[str], lines: Iterable[str]) -> int:
    return sum(bool(pattern.search(line.strip())) for line in lines)


def _unescaped(text: str) -> str:
    return text.replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&") if "&" in text else text
