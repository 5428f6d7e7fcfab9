"""The words of `--vocab`: from a plain list, a symbol table or a pronouncing dictionary."""

import re
import warnings
from collections.abc import Callable, Sequence

from nucore.errors import InputError, InputWarning
from nucore.text.corpora.layout_warnings import HEAD_CHARACTERS, is_arpa
from nucore.text.corpora.spelling_warnings import changed_spelling
from nucore.text.files import FilePath, display_name, read_blocks
from nucore.text.rules import TextRules

#: A word list that misses more of the corpus than this gets a warning.
MAX_UNLISTED_SHARE = 0.2

# The first field of a line, and the start of the second if there is one.
_ENTRY = r"^[^\S\n]*+(\S++)[^\S\n]*+(\S?)"
_COMMENT = re.compile(r"^(?:;;;.*|(?:;;|##)[ \t]+[^\d\s\-].*)", re.MULTILINE)
# In dictionaries: read(2) is a second pronunciation, and HTK writes 'em as \'em.
_DECORATION = re.compile(r"""(?<=.)\(\d+\)$|^\\(?=['"].)""")
_EMPTY_SYMBOLS = {"<eps>", "<epsilon>"}
_DISAMBIGUATION = re.compile(r"#\d+")
_MARKERS = ("<s>", "</s>", "<unk>")


def read_word_list(path: FilePath, encoding: str | None, rules: TextRules) -> list[str]:
    """Return the listed words as the rules spell them, and warn if that is not as they were listed."""
    name, entry = display_name(path), re.compile(_ENTRY, re.MULTILINE | (re.ASCII if rules.verbatim else 0))
    listed: dict[str, None] = {}
    change = None
    for block in read_blocks(path, encoding, verbatim=rules.verbatim):
        if not listed and is_arpa(block[:HEAD_CHARACTERS]):
            raise InputError(f"the vocabulary {name} is an ARPA model; list one word a line")
        change = change or (None if rules.verbatim else changed_spelling(block, is_for_export=True))
        entries = entry.findall(_COMMENT.sub("", block))
        listed |= dict.fromkeys(_DECORATION.sub("", word) if more else word for word, more in entries)
    if "#0" in listed or not _EMPTY_SYMBOLS.isdisjoint(listed):  # an OpenFst table, as Kaldi writes
        words = [
            word for word in listed if word not in _EMPTY_SYMBOLS and not _DISAMBIGUATION.fullmatch(word)
        ]
    else:
        words = list(listed)
    text = rules.normalize("\n".join(words))
    spelt = list(filter(None, text.replace(" ", "\n").split("\n")))
    if not any(word.lower() not in _MARKERS for word in spelt):
        raise InputError(f"the vocabulary {name} has no words; list one word a line")
    if change := (change and f"{change}; --verbatim keeps it") or _respelt(words, text.split("\n"), rules):
        message = f"the model will not match {name} in other tools: {change}"
        warnings.warn(message, InputWarning, stacklevel=2)
    return spelt


def _respelt(words: Sequence[str], spelt: Sequence[str], rules: TextRules) -> str | None:
    for word, spelling in zip(words, spelt, strict=True):
        if word.lower() in _MARKERS:
            if word != word.lower():
                return f"its {word} is always spelt {word.lower()}"
        elif word != spelling:
            option = "--normalize" if rules.spoken else f"--case {rules.case}"
            return f"{option} respells {word!r:.40} as {spelling!r:.40}"
    return None


def coverage_warning(
    name: str, share: float, listed: Sequence[str], unlisted: dict[str, int], rules: TextRules
) -> str:
    """Say why a word list misses `share` of the corpus. `unlisted` counts the commonest that it lacks."""
    from nucore.text.normalize import fixed_normalizer  # most runs do without its libraries

    known = set(listed)

    def mends_most(respell: Callable[[str], str]) -> bool:
        mended = (count for word, count in unlisted.items() if known.issuperset(respell(word).split()))
        return sum(mended) > sum(unlisted.values()) / 2

    case = "upper" if sum(map(str.isupper, listed)) > len(listed) / 2 else "lower"
    if rules.case == "keep" and mends_most(str.upper if case == "upper" else str.lower):
        cause = f"The letter case is why: train with --case {case}"
    elif not rules.spoken and mends_most(fixed_normalizer(rules.unit, case)):
        cause = "Case and punctuation are why: train with --normalize" + " --case upper" * (case == "upper")
    else:
        examples = ", ".join(f"{word!r:.30}" for word in list(unlisted)[:3])
        cause = f"It lacks {examples}. Check that each of its lines starts with a word"
        if rules.case == "keep" and case == "upper":
            cause += ", and the letter case: it is in upper case, as --case upper would make the corpus"
    return f"{share:.0%} of the corpus's words are not in the vocabulary {name}, and become <unk>. {cause}"
