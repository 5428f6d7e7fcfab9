"""Terms arranged for look-up by their letters and by their sound. Nothing here depends on a model."""

import functools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from nucore.speech.terms.sounds import consonants
from nucore.speech.terms.words import Runs, Words, fold, is_separator
from nucore.text.scripts import is_unspaced

#: Of a longer history, the last terms count.
MAX_HISTORY_TERMS = 10_000
#: A longer term is ignored: it is a sentence, and the search would have to try runs of that length.
MAX_LETTERS, MAX_WORDS = 100, 20
#: A shorter term has too many neighbours, so only its exact letters are looked for.
MIN_LETTERS = 4
#: One character of a script without spaces tells about as much as this many letters.
LETTERS_A_CHARACTER = 3

# A line of a history is a term if it is this short. Otherwise it is a sentence, whose rare words are terms.
_TERM_WORDS, _TERM_CHARACTERS = 4, 8
# A recognizer may hear a term as this many more words than it has.
_MORE_WORDS = 3
# Of more terms than this with the same letters, such as "US" and "U.S.", the last count.
_MAX_SPELLINGS = 8
_LEADING_SYMBOLS, _TRAILING_SYMBOLS = ".#@$+*", "#+*%"
_CAMEL_CASE_PART = re.compile("[A-Z]?[a-z]+|[A-Z]|[0-9]+")
_REMEMBERED_TERMS = 1 << 14


class Term(NamedTuple):
    """`written` runs from the term's first word to its last, and `letters` is its folded `words`, joined."""

    written: str
    words: tuple[str, ...]
    letters: str
    #: The folded punctuation between its words, such as the "." of Node.js.
    marks: tuple[str, ...]
    #: Symbols that must be heard with it, such as those of .NET and C++.
    prefix: str
    suffix: str
    #: A mark that closes it, such as the last of U.S. or 401(k). It is added where it was not heard.
    closing: str
    #: The consonants of its words, of its letters as one word, and of the parts of a name like GitHub.
    sounds: tuple[str, ...]
    most_words: int
    source: str
    #: Whether it is a word of a sentence in a history, which says less than a line of its own does.
    is_from_sentence: bool

    @property
    def is_unspaced(self) -> bool:
        return is_unspaced(self.letters)

    @property
    def size(self) -> int:
        """Its length in letters."""
        return len(self.letters) * (LETTERS_A_CHARACTER if self.is_unspaced else 1)


class TermIndex:
    """The terms of one vocabulary or history. In each list, a later line's term comes first."""

    def __init__(self, terms: Iterable[Term]) -> None:
        by_letters: dict[str, list[Term]] = defaultdict(list)
        for term in dict.fromkeys(reversed(list(terms))):
            if len(by_letters[term.letters]) < _MAX_SPELLINGS:
                by_letters[term.letters].append(term)
        self.by_letters = dict(by_letters)
        self.count = len(by_letters)
        distinct = [term for found in by_letters.values() for term in found]
        #: Each term as one word, and its own words.
        self.words = dict.fromkeys(word for term in distinct for word in (term.letters, *term.words))
        self.most_words = max((term.most_words for term in distinct), default=0)
        #: The letters of the terms that have each sound.
        self.by_sound: dict[str, list[str]] = {}
        for sound, letters in dict.fromkeys(
            (sound, term.letters) for term in distinct if term.size >= MIN_LETTERS for sound in term.sounds
        ):
            self.by_sound.setdefault(sound, []).append(letters)
        plurals = (letters + "s" for letters in by_letters if letters[-1] != "s")
        self.spellings = Runs({*by_letters, *plurals}, self.most_words)
        self.sounds = Runs(self.by_sound, self.most_words)
        self._by_start: dict[str, list[str]] = {}
        self._by_end: dict[str, list[str]] = {}
        for word in self.words:
            if len(word) >= MIN_LETTERS:
                self._by_start.setdefault(word[:3], []).append(word)
                self._by_end.setdefault(word[-2:], []).append(word)

    def words_like(self, heard: str) -> list[str]:
        """Return the terms, and words of terms, that start or end as a word does. One typo leaves either."""
        singular = self._by_end.get(heard[-3:-1], []) if heard.endswith("s") else []
        return self._by_start.get(heard[:3], []) + self._by_end.get(heard[-2:], []) + singular

    @classmethod
    def of_terms(cls, lines: Iterable[str]) -> "TermIndex":
        return cls(filter(None, (_parse(line, "terms", False) for line in lines)))

    @classmethod
    def of_history(cls, lines: Sequence[str]) -> "TermIndex":
        latest: dict[Term, None] = {}
        for term in _from_the_end(lines):
            if term and term.size >= MIN_LETTERS:
                latest[term] = None
                if len(latest) == MAX_HISTORY_TERMS:
                    break
        in_order = list(latest)[::-1]
        # A term with a line of its own outranks the same word in a sentence.
        return cls(sorted(in_order, key=lambda term: not term.is_from_sentence))


def _from_the_end(history: Sequence[str]) -> Iterator[Term | None]:
    for line in reversed(history):
        chunks = line.split()
        is_short = len(chunks) <= _TERM_WORDS
        if is_unspaced(line.lstrip()):
            is_short = sum(map(len, chunks)) <= _TERM_CHARACTERS
        if is_short and len(line) <= 2 * MAX_LETTERS:
            yield _parse_remembered(" ".join(chunks), "history", False)
        for place in reversed(range(len(chunks) if len(chunks) > 1 else 0)):
            chunk = chunks[place]
            if len(chunk) <= MAX_LETTERS and not is_unspaced(chunk):
                # The capital that starts a sentence is no part of the word's spelling.
                is_first = not is_short and (place == 0 or chunks[place - 1][-1] in ".!?")
                yield _parse_remembered(
                    chunk.lower() if is_first and chunk.istitle() else chunk, "history", True
                )


def _parse(line: str, source: str, is_from_sentence: bool) -> Term | None:
    text = Words(line)
    words, letters = tuple(text.folded), "".join(text.folded)
    if not 0 < len(letters) <= MAX_LETTERS or len(words) > MAX_WORDS:
        return None
    written, before, after = text.written(0, len(words)), text.gap(0), text.gap(len(words))
    prefix = before.removeprefix(before.rstrip(_LEADING_SYMBOLS))
    is_closed = (after[:1] == ")" and "(" in written) or (after[:1] == "." and written[-2:-1] == ".")
    parts = list(map(fold, _CAMEL_CASE_PART.findall(written))) if written.isascii() else words
    sounds = {"".join(map(consonants, each)) for each in (words, parts, [letters])}
    return Term(
        written=written,
        words=words,
        letters=letters,
        marks=tuple(gap for gap in text.inner_gaps(0, len(words)) if not is_separator(gap)),
        prefix="" if prefix.startswith("..") else prefix,
        suffix=after.removesuffix(after.lstrip(_TRAILING_SYMBOLS)),
        closing=after[:1] if is_closed else "",
        sounds=tuple(sorted(sounds - {""})),
        most_words=min(max(len(words), len(parts)), MAX_WORDS) + _MORE_WORDS,
        source=source,
        is_from_sentence=is_from_sentence,
    )


# A conversation's history grows by a line for each call, so most of its terms were parsed before.
_parse_remembered = functools.lru_cache(_REMEMBERED_TERMS)(_parse)
