"""Telling a user why a model knows so few of their words."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from nucore.results import Totals

_MANY = 0.2
_SAMPLE_TEXTS = 5000


class _Model(Protocol):
    def totals_batch(self, texts: Iterable[str], *, eos: bool) -> Totals: ...


def unknown_word_warning(model: _Model, texts: Sequence[str]) -> str | None:
    """Return a warning if over a fifth of the words are unknown, naming the letter case if that is why."""
    sample = texts[:: len(texts) // _SAMPLE_TEXTS + 1]
    share = _unknown_share(model, sample)
    if share <= _MANY:
        return None
    warning = f"{share:.0%} of the words are unknown to the model"
    recased = {name: _unknown_share(model, map(getattr(str, name), sample)) for name in ("lower", "upper")}
    case = min(recased, key=recased.__getitem__)
    if recased[case] < share / 2:
        return (
            f"{warning}, and the letter case is why: in {case} case {recased[case]:.0%} are. "
            f"Convert the text, or train with --case {case}"
        )
    return f"{warning}; check that it was trained on this language, with the same punctuation and spelling"


def _unknown_share(model: _Model, texts: Iterable[str]) -> float:
    totals = model.totals_batch(texts, eos=False)
    return int(totals.oov_count.sum()) / max(int(totals.token_count.sum()), 1)
