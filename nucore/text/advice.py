"""Telling a user why a model knows so few of their words."""

import re
import weakref
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from nucore.text.normalize import ScoringModel

# Shares of all words: unknown, and unknown only for want of an option.
_MANY_UNKNOWN, _MANY_MENDED = 0.2, 0.02
_SAMPLE_TEXTS, _SAMPLE_CHARACTERS = 5000, 2000
_FREQUENT_WORDS = 2000
_PUNCTUATED = re.compile(r"\w[,?!]$")
_NUMBER = re.compile(r"(?<!\S)\d[\d.,:]*(?!\S)")
# Finding this out takes longer than rescoring an utterance does.
_KNOWS_PUNCTUATION: "weakref.WeakKeyDictionary[ScoringModel, bool]" = weakref.WeakKeyDictionary()


def unknown_word_warning(
    model: "ScoringModel", texts: Sequence[str], normalize: bool = False, language: str | None = None
) -> str | None:
    """Return a warning if an option would make many unknown words known, or over a fifth are unknown.

    `texts` are as they were sent, and `normalize` and `language` as they are scored.
    """
    sample = _sample(model, texts, normalize, language)
    share = _unknown_share(model, sample)
    if advice := _advice(model, sample, share, normalize, language):
        return advice
    if share <= _MANY_UNKNOWN:
        return None
    return (
        f"{share:.0%} of the words are unknown to the model; "
        "check that it was trained on this language, with the same punctuation and spelling"
    )


def normalizing_advice(
    model: "ScoringModel", texts: Sequence[str], normalize: bool = False, language: str | None = None
) -> str | None:
    """As `unknown_word_warning`, but only where an option would help."""
    sample = _sample(model, texts, normalize, language)
    return _advice(model, sample, _unknown_share(model, sample), normalize, language)


def sampled(batches: Iterable[list[str]], sample: list[str]) -> Iterator[list[str]]:
    """Pass batches of texts on, adding some of each to `sample`, since a pipe cannot be read again."""
    done = 0
    for texts in batches:
        if len(sample) < _SAMPLE_TEXTS:
            sample += map(_excerpt, texts[:: 1 + (done + len(texts)) // 1000])
        done += len(texts)
        yield texts


def _excerpt(text: str) -> str:
    return text[:_SAMPLE_CHARACTERS]


def _sample(model: "ScoringModel", texts: Sequence[str], normalize: bool, language: str | None) -> list[str]:
    sample = list(map(_excerpt, texts[:: len(texts) // _SAMPLE_TEXTS + 1]))
    if normalize or language is not None or model.info.normalize:
        return _normalized(model, sample, language)
    return sample


def _normalized(model: "ScoringModel", texts: Sequence[str], language: str | None) -> list[str]:
    from nucore.text.normalize import normalizer_for  # plain text is scored without its libraries

    normalizer = normalizer_for(model, True, language)
    assert normalizer is not None
    return normalizer.batch(text if isinstance(text, str) else " ".join(text) for text in texts)


def _advice(
    model: "ScoringModel", sample: list[str], share: float, normalize: bool, language: str | None
) -> str | None:
    if share < _MANY_MENDED / 2 or language or model.info.language:
        return None
    warning = f"{share:.0%} of the words are unknown to the model"
    if normalize or model.info.normalize:
        text = " ".join(sample)
        numbers = model.totals_batch(_NUMBER.findall(text), bos=False, eos=False)
        if model.info.normalize or numbers.oov_count.sum() < _MANY_MENDED / 2 * len(text.split()):
            return None
        return f"{warning}, and many are numbers; --language spells them out, as in --language en"
    if share > _MANY_UNKNOWN:
        recased = {
            name: _unknown_share(model, map(getattr(str, name), sample)) for name in ("lower", "upper")
        }
        case = min(recased, key=recased.__getitem__)
        if recased[case] < share / 2:
            return (
                f"{warning}, and the letter case is why: in {case} case {recased[case]:.0%} are. "
                f"Pass --normalize, or train with --case {case}"
            )
    if share < _MANY_MENDED or _knows_punctuation(model):
        return None
    normalized = _unknown_share(model, _normalized(model, sample, None))
    if share - normalized < max(_MANY_MENDED, share / 4):
        return None
    return f"{warning}; with --normalize, which folds case and drops punctuation, {normalized:.0%} are"


def _knows_punctuation(model: "ScoringModel") -> bool:
    """A model of punctuated text is meant to see punctuation."""
    if model not in _KNOWS_PUNCTUATION:
        frequent = model.vocabulary[:_FREQUENT_WORDS]
        _KNOWS_PUNCTUATION[model] = sum(map(bool, map(_PUNCTUATED.search, frequent))) > len(frequent) / 50
    return _KNOWS_PUNCTUATION[model]


def _unknown_share(model: "ScoringModel", texts: Iterable[str]) -> float:
    totals = model.totals_batch(texts, bos=True, eos=False)
    return int(totals.oov_count.sum()) / max(int(totals.token_count.sum()), 1)
