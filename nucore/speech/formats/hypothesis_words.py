"""Leaving only the spoken words in hypotheses: joining subword pieces, and dropping what is not a word."""

from collections.abc import Container
from dataclasses import replace
from typing import NamedTuple

from nucore.speech.formats.lists import FoundList
from nucore.speech.formats.markers import (
    distinct_tokens,
    is_pause,
    may_have_markers,
    noises_in,
    non_words,
    without_markers,
    without_tokens,
)
from nucore.speech.formats.subwords import PieceScheme, piece_scheme
from nucore.text.sound_tags import may_have_sound_tags, without_sound_tags


class SpokenLists(NamedTuple):
    lists: list[FoundList]
    #: The kind of subword pieces that the hypotheses were written in, if any.
    pieces: PieceScheme | None
    are_joined: bool


def words_only(
    found: list[FoundList],
    vocabulary: Container[str],
    *,
    has_pauses: bool,
    captions: bool,
    join_pieces: bool,
    drop_sound_tags: bool,
) -> SpokenLists:
    """Pieces and sound tags stay as they are if the model's `vocabulary` has them.

    With `has_pauses`, every `sil` and `sp` is a pause. `captions` is as for `without_sound_tags`.
    """
    texts = spoken = [hypothesis.text for each in found for hypothesis in each.hypotheses]
    tokens = distinct_tokens(texts)
    pieces = piece_scheme(texts, tokens)
    are_joined = False
    if pieces and join_pieces and not pieces.is_known_to(vocabulary, tokens):
        spoken, are_joined = [pieces.join(without_markers(text)) for text in texts], True
    if may_have_markers(tokens):
        spoken = list(map(without_markers, spoken))
    if drop_sound_tags and may_have_sound_tags(" ".join(tokens)):
        spoken = [without_sound_tags(text, captions, vocabulary) for text in spoken]
    written = noises_in(tokens if spoken == texts else spoken)
    noises = non_words(written, spoken) | set(filter(is_pause, written if has_pauses else ()))
    noises = {token for token in noises if token not in vocabulary}
    if noises or spoken != texts:
        kept = (without_tokens(text, noises) for text in spoken)
        found = [
            each._replace(hypotheses=[replace(hypothesis, text=next(kept)) for hypothesis in each.hypotheses])
            for each in found
        ]
    return SpokenLists(found, pieces, are_joined)
