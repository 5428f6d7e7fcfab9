"""Differences between two transcripts that the user does not want counted as errors."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, TypeAlias

from nucore.errors import InputError
from nucore.speech.formats.markers import is_filler
from nucore.text.files import FilePath, display_name, read_lines
from nucore.text.scripts import is_unspaced

if TYPE_CHECKING:
    from nucore.text.normalize import Normalizer

Respelling: TypeAlias = Callable[[str], str]

# Only sounds that are no word of the language: "um" is one in German and Portuguese, and "mm" a unit.
_HESITATIONS = {
    "en": "uh uhh uhm um umm er erm eh ah hm hmm mmm",
    "de": "äh ähm öh öhm ehm hm hmm mmm",
    "es": "eh ehm em hm hmm mmm",
    "fr": "euh heu hum hm hmm mmm",
    "it": "eh ehm uhm hm hmm mmm",
    "ja": "えーと えーっと えっと えー あのー うーん",
    "nl": "eh ehm uh uhm euh hm hmm mmm",
    "pt": "ãh hã ahn éh hum hm hmm mmm",
    "ru": "э ээ эээ эм хм ммм",
    "zh": "呃 嗯",
}
_HESITATIONS_ELSEWHERE = "uh uhm ehm hm hmm mmm"
_SEPARATOR = re.compile("=>?")
_PUNCTUATION = ",.…!?、，。"


class Equivalences:
    """What error rates treat as equal. The same changes are made to references and to hypotheses.

    Args:
        source: A file or a list of lines. A line has equal words or phrases with `=` between them, as in
            `okay = ok`. Those of a line with an empty side, as in `you know =`, are left out.
        ignore_fillers: Leave out hesitations such as "um", and noises such as `[cough]`.

    >>> equal = Equivalences(["going to = gonna"], ignore_fillers=True).after(None)
    >>> equal("um we are gonna [cough] go")
    'we are going to go'
    """

    def __init__(self, source: FilePath | Iterable[str] | None = None, ignore_fillers: bool = False) -> None:
        self._ignores_fillers = bool(ignore_fillers)
        self._groups = list(_read_groups(source))
        self._respellings: dict[Respelling | None, Respelling] = {}

    def after(self, normalizer: "Normalizer | None") -> Respelling | None:
        """Return what to apply to each text before errors are counted, given the normaliser for scoring."""
        normalize = normalizer and normalizer.for_error_rates
        if not self._groups and not self._ignores_fillers:
            return normalize
        if normalize not in self._respellings:
            self._respellings[normalize] = self._respelling(normalize)
        return self._respellings[normalize]

    def _respelling(self, normalizer: "Normalizer | None") -> Respelling:
        normalize = normalizer or _single_spaced
        language = ((normalizer and normalizer.language) or "en").partition("-")[0]
        hesitations = set(_HESITATIONS.get(language, _HESITATIONS_ELSEWHERE).split())
        replacements = _replacements([list(map(normalize, group)) for group in self._groups])
        unspaced_fillers = _any_of(filter(is_unspaced, hesitations))
        phrases = _any_of(replacements)

        def is_spoken(word: str) -> bool:
            return not (word.lower().rstrip(_PUNCTUATION) in hesitations or is_filler(word))

        def respell(text: str) -> str:
            if self._ignores_fillers:  # first, since normalising would turn this one into a word
                text = " ".join(each for each in text.split() if each.lower() != "%hesitation")
            text = normalize(text)
            if self._ignores_fillers:
                text = " ".join(filter(is_spoken, unspaced_fillers.sub("", text).split()))
            return _single_spaced(phrases.sub(lambda found: replacements[found[0]], text))

        return respell


def _read_groups(source: FilePath | Iterable[str] | None) -> Iterable[list[str]]:
    if isinstance(source, str | os.PathLike):
        name, lines = display_name(source), list(read_lines(source))
    elif source is None or isinstance(source, Iterable):
        name, lines = "equivalences", list(source or ())
    else:
        raise InputError(f"equivalences is a file or a list of lines, not {source!r:.40}")
    for number, line in enumerate(lines, 1):
        if isinstance(line, str) and (not line.strip() or line.lstrip().startswith("#")):
            continue
        if not isinstance(line, str) or "=" not in line:
            raise InputError(f"{name}, line {number}: expected a line such as `okay = ok`, not {line!r:.50}")
        yield _SEPARATOR.split(line)


def _replacements(groups: list[list[str]]) -> dict[str, str]:
    """Map each phrase to the first of its group. Groups that share a phrase are one group."""
    group_of: dict[str, list[str]] = {}
    for group in groups:
        merged = list(dict.fromkeys(each for phrase in group for each in group_of.get(phrase, [phrase])))
        group_of |= dict.fromkeys(merged, merged)
    return {phrase: "" if "" in group else group[0] for phrase, group in group_of.items() if phrase}


def _any_of(phrases: Iterable[str]) -> re.Pattern[str]:
    """Match the longest of the phrases, as whole words unless its script has no spaces."""
    ordered = sorted(phrases, key=len, reverse=True)
    spaced = "|".join(re.escape(each) for each in ordered if not is_unspaced(each)) or "(?!)"
    unspaced = "|".join(re.escape(each) for each in ordered if is_unspaced(each)) or "(?!)"
    return re.compile(rf"(?<!\S)(?:{spaced})(?!\S)|{unspaced}")


def _single_spaced(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())
