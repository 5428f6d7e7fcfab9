"""Giving an edit's words their capitals. Edits are found in normalised text, which has lost them."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import regex

from nucore.speech.weights.corrections import MAX_RULE_CHARACTERS

#: A written word, with the marks inside it: "O'Hare", "Node.js", "GPT-4", "AT&T".
_WORD = regex.compile(r"[\p{L}\p{M}\p{N}]+(?:['’.&/\-][\p{L}\p{M}\p{N}]+)*")
_NOT_A_LETTER = regex.compile(r"[^\p{L}\p{M}\p{N}'’]")
_SENTENCE_END = re.compile(r"""(?:^|[.?!…:¿¡\n])[\s"'“”‘’«»(\[\-–—]*$""")
_POSSESSIVE = re.compile(r"['’]s$", re.IGNORECASE)
_LOOK_BACK = 12
# An acronym or a name is put together from at most this many normalised words.
_MAX_PARTS = 8
_MAX_SPELLINGS = 100_000
# The hypotheses are searched for a word's spelling within this many characters of the edit.
_NEARBY = 200


def spellings_in(references: Iterable[str]) -> tuple[str, ...]:
    """Return the words, and pairs of words, that the references mostly write with capitals."""
    forms: dict[str, Counter[str]] = defaultdict(Counter)
    for reference in references:
        if not _is_shouted(reference):
            for form in _telling_forms(reference):
                forms[_key(form)][form] += 1
    usual = [counts.most_common(1)[0][0] for counts in forms.values()]
    words = {form for form in usual if " " not in form and _has_capital(form)}
    # A pair tells the spelling of an ordinary word inside a name, as "New" in "New York".
    pairs = {
        form
        for form in usual
        if " " in form and all(map(_has_capital, form.split())) and not words.issuperset(form.split())
    }
    return tuple(sorted(form for form in words | pairs if len(form) <= MAX_RULE_CHARACTERS)[:_MAX_SPELLINGS])


class WrittenForms:
    """Writes an edit as the references spell its words, or else as the recognizer does."""

    def __init__(self, spellings: Iterable[str]) -> None:
        spellings = list(spellings)
        self.has_references = bool(spellings)
        self._words = {_key(form): form for form in spellings if " " not in form}
        self._pairs = {
            tuple(map(_key, form.split())): form.split() for form in spellings if form.count(" ") == 1
        }

    def write(self, after: str, start: int, end: int, hypotheses: list[str], model_is_upper: bool) -> str:
        """Return the text to put in place of `hypotheses[0][start:end]`. `after` is in the model's case."""
        sent = hypotheses[0]
        before = sent[start:end]
        if not after.strip():
            return after
        nearby = sent[max(start - _NEARBY, 0) : end + _NEARBY]
        if _is_shouted(nearby) or (model_is_upper and nearby.isupper()):
            return after.upper()
        after = after.lower() if model_is_upper else after
        old = _WORD.findall(before)
        # Only the spaces would change, or an acronym would lose some of its letters.
        is_part = len(old) == 1 and _key(after) in _key(before) and _is_acronym(before)
        if is_part or (_key(after) == _key(before) and len(after.split()) > len(old) and _is_special(before)):
            return before
        known = {_key(form): form for form in _recognizers_spellings(hypotheses, start, end, after)}
        whole = {_key(form): form for form in old if _is_special(form)}
        written = self._with_names(after, known, whole)
        written = self._with_pairs(written, sent[max(start - _NEARBY, 0) : start], sent[end : end + _NEARBY])
        return _cased_like(written, before, sent, start)

    def _with_names(self, after: str, known: dict[str, str], whole: dict[str, str]) -> str:
        """`known` has the recognizer's spellings. The forms in `whole` are put together again from parts."""
        words = list(_WORD.finditer(after))
        pieces, done, first = [], 0, 0
        while first < len(words):
            for last in range(min(first + _MAX_PARTS, len(words)) - 1, first - 1, -1):
                text = after[words[first].start() : words[last].end()]
                if form := whole.get(_key(text)) or self._spelling_of(text, known):
                    pieces += [after[done : words[first].start()], form]
                    done = words[last].end()
                    break
            first = last + 1
        return "".join([*pieces, after[done:]])

    def _spelling_of(self, text: str, known: dict[str, str]) -> str | None:
        ending = found[0] if (found := _POSSESSIVE.search(text)) else ""
        for stem, rest in ((text, ""), (text.removesuffix(ending), ending)):
            form = self._words.get(_key(stem)) or known.get(_key(stem))
            # "Wi-Fi" is normalised to two words, but "a lot" is no spelling of a name "Alot".
            if form and len(_NOT_A_LETTER.split(form)) >= len(stem.split()):
                return form + rest
        return None

    def _with_pairs(self, after: str, left: str, right: str) -> str:
        if not self._pairs:
            return after
        words = list(_WORD.finditer(after))
        neighbours = ["", *_WORD.findall(left)][-1], [*_WORD.findall(right), ""][0]
        keys = list(map(_key, [neighbours[0], *(word[0] for word in words), neighbours[1]]))
        for number, word in reversed(list(enumerate(words))):
            previous, own, following = keys[number : number + 3]
            form = (
                self._pairs.get((previous, own), [""])[-1] or self._pairs.get((own, following), [word[0]])[0]
            )
            after = after[: word.start()] + form + after[word.end() :]
        return after


def _cased_like(after: str, before: str, sent: str, start: int) -> str:
    """Carry the capitals of the replaced text over to words whose own spelling is not known."""
    first = _WORD.search(after)
    if first is None or _has_capital(first[0]):
        return after
    letters, is_spelt_out = _key(after), all(len(word) == 1 for word in after.split())
    if before.isupper() and len(_key(before)) > 1:
        agreeing = sum(map(str.__eq__, letters, _key(before)))
        if is_spelt_out and len(letters) > 1:
            return after.replace(" ", "").upper()
        if len(letters) == len(_key(before)) and 2 * agreeing > len(letters):
            return after.upper()
    if _starts_sentence(sent, start):
        is_capitalized = sent[start : start + 1].isupper()
    else:
        is_capitalized = (
            before[:1].isupper() and not before.isupper() and not before.startswith(("I ", "I'", "I’"))
        )
    if not is_capitalized:
        return after
    return (
        after.upper()
        if is_spelt_out
        else after[: first.start()] + after[first.start() :].capitalize()[:1] + after[first.start() + 1 :]
    )


def _recognizers_spellings(hypotheses: list[str], start: int, end: int, after: str) -> Iterator[str]:
    """Yield the words with capitals near an edit that start as one of its words, the winner's last."""
    beginnings = tuple(after.lower().split())
    for text in reversed(hypotheses):
        left, right = text.rfind(" ", 0, max(start - _NEARBY, 0)) + 1, end + _NEARBY
        window = text[left:right]
        if (
            window[1:].islower()
            or _is_shouted(window)
            or not any(map(window.lower().__contains__, beginnings))
        ):
            continue
        for word in _WORD.finditer(text, left, right):
            if not word[0].islower() and word[0].lower().startswith(beginnings) and _tells_case(word):
                yield _POSSESSIVE.sub("", word[0])


def _telling_forms(text: str) -> Iterator[str]:
    """Yield the words, and the adjacent pairs of words, whose letter case is their own."""
    previous = None
    for word in filter(_tells_case, _WORD.finditer(text)):
        form = _POSSESSIVE.sub("", word[0])
        yield form
        if previous and text[previous.end() : word.start()] == " ":
            yield f"{previous[0]} {form}"
        previous = word


def _tells_case(word: "regex.Match[str]") -> bool:
    """A capital that starts a sentence says nothing about the word."""
    return not word[0][0].isupper() or _is_special(word[0]) or not _starts_sentence(word.string, word.start())


def _starts_sentence(text: str, start: int) -> bool:
    return _SENTENCE_END.search(text, max(start - _LOOK_BACK, 0), start) is not None


def _key(text: str) -> str:
    """Return what stays the same however a word is written: its letters, digits and apostrophes."""
    return _NOT_A_LETTER.sub("", text).lower().replace("’", "'")


def _has_capital(word: str) -> bool:
    return word != word.lower()


def _is_acronym(word: str) -> bool:
    return len(word) > 1 and word.isupper()


def _is_special(text: str) -> bool:
    """Tell whether a text has a word with a capital inside, or with both letters and digits."""
    return any(
        _has_capital(word[1:]) or (any(map(str.isdigit, word)) and any(map(str.isalpha, word)))
        for word in text.split()
    )


def _is_shouted(text: str) -> bool:
    """A text of one or two words in capitals is more likely to be acronyms."""
    return text.isupper() and len(text.split(None, 2)) > 2
