"""A user's vocabulary, and the lines that it is read from."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Self, TypeVar

from nucore.errors import InputError
from nucore.speech.terms.recent import RecentLists
from nucore.text.files import FilePath, display_name, read_lines

MAX_TERMS = 100_000
MAX_LINE_CHARACTERS = 1_000
MAX_HEARD_CHARACTERS = 100
_ARROW = "=>"
_SURROGATE = re.compile("[\ud800-\udfff]")

Index = TypeVar("Index")


@dataclass(frozen=True, slots=True)
class Rule:
    """A line `heard => written`. If `written` is empty, the rule deletes what was heard."""

    heard: str
    written: str


class Terms:
    """Your own words, for `rescore`. It cannot be changed, and is safe to share between threads.

    A line is a term as it should be written, or a rule `heard => written`, which is always applied. Blank
    lines and lines that start with `#` are skipped. Where two lines disagree, the later one counts.
    `general + own` joins two vocabularies without indexing either again. Iterating gives the lines.

    Raises:
        InputError: A line is no string, has over 1,000 characters or is a rule without 1 to 100 characters
            before its arrow, or there are over 100,000 terms and rules.

    >>> terms = nucore.Terms(["GitHub", "# products", "cube control => kubectl"])
    >>> terms.words, terms.rules[0].written, len(terms)
    (('GitHub',), 'kubectl', 2)
    """

    __slots__ = ("__weakref__", "_addends", "_index", "_lines", "_rules", "_words")

    def __init__(self, lines: Iterable[str]) -> None:
        if isinstance(lines, str | bytes | dict) or not isinstance(lines, Iterable):
            raise InputError(
                f"terms must be a list of lines, not {lines!r:.40}; read a file with nucore.Terms.load"
            )
        self._parse(lines, "terms")

    @classmethod
    def load(cls, path: FilePath, encoding: str | None = None) -> Self:
        """Read a text file, which may be compressed. Without a byte-order mark or `encoding`, it is UTF-8.

        Raises:
            InputError: The file cannot be read as text, or a line is not acceptable.
        """
        terms = cls.__new__(cls)
        terms._parse(read_lines(path, encoding), display_name(path))
        return terms

    @property
    def words(self) -> tuple[str, ...]:
        """The terms as they are written, without the rules."""
        return self._words

    @property
    def rules(self) -> tuple[Rule, ...]:
        """The rules, each with its `heard` and its `written`."""
        return self._rules

    def __iter__(self) -> Iterator[str]:
        return iter(self._lines)

    def __len__(self) -> int:
        return len(self._lines)

    def __add__(self, other: "Terms") -> "Terms":
        if not isinstance(other, Terms):
            return NotImplemented
        both = Terms(())
        both._lines, both._words = self._lines + other._lines, self._words + other._words
        both._rules = self._rules + other._rules
        both._addends = (*(self._addends or [self]), *(other._addends or [other]))
        return both

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Terms) and self._lines == other._lines

    def __hash__(self) -> int:
        return hash(self._lines)

    def __reduce__(self) -> tuple[type[Self], tuple[tuple[str, ...]]]:
        return type(self), (self._lines,)

    def __repr__(self) -> str:
        return f"<nucore.Terms: {len(self._words):,} terms and {len(self._rules):,} rules>"

    def _parse(self, lines: Iterable[str], name: str) -> None:
        kept: list[str] = []
        words: list[str] = []
        rules: list[Rule] = []
        for number, raw in enumerate(lines, 1):
            if problem := _problem_with(raw):
                raise InputError(f"{name}, line {number}: {problem}")
            line = unicodedata.normalize("NFC", " ".join(raw.removeprefix("\ufeff").split()))
            if not line or line.startswith("#"):
                continue
            if len(kept) == MAX_TERMS:
                raise InputError(f"{name} has over {MAX_TERMS:,} terms and rules; keep those that are spoken")
            kept.append(line)
            heard, arrow, written = (line[1:] if line.startswith("\\#") else line).partition(_ARROW)
            if arrow:
                rules.append(Rule(heard.strip(), written.strip()))
            else:
                words.append(heard)
        self._lines, self._words, self._rules = tuple(kept), tuple(words), tuple(rules)
        self._addends: tuple[Terms, ...] = ()
        self._index: Any = None


def as_terms(terms: Terms | Iterable[str]) -> Terms:
    """Accept a vocabulary or its lines. Lines that were given lately are not parsed and indexed again."""
    if isinstance(terms, Terms):
        return terms
    return _RECENT.get(terms) if isinstance(terms, list | tuple) else Terms(terms)


def indexes_of(terms: Terms, make: Callable[[Terms], Index]) -> list[Index]:
    """Return an index for each vocabulary that `terms` was added up from. Each is made once, and kept."""
    parts = terms._addends or (terms,)
    for part in parts:
        if part._index is None:  # two threads may both make it, which does no harm
            part._index = make(part)
    return [part._index for part in parts]


_RECENT = RecentLists(Terms)


def _problem_with(line: object) -> str | None:
    if not isinstance(line, str):
        return f"a term is a string, not {line!r:.40}"
    if len(line) > MAX_LINE_CHARACTERS:
        return f"over {MAX_LINE_CHARACTERS:,} characters long; put each term on a line of its own"
    if "\n" in line.strip():
        return "it holds several lines; give each as a string of its own"
    if _SURROGATE.search(line):
        return "it holds a lone surrogate; decode it with its real encoding"
    heard, arrow, _ = line.partition(_ARROW)
    if arrow and not heard.strip():
        return f"nothing stands before {_ARROW}; a rule is written as: heard {_ARROW} written"
    if arrow and len(heard.strip()) > MAX_HEARD_CHARACTERS and not heard.lstrip().startswith("#"):
        return f"over {MAX_HEARD_CHARACTERS} characters stand before {_ARROW}; make the rule's phrase shorter"
    return None
