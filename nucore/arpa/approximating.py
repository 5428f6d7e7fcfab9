"""The back-off model that stands in for a nonuniform model, a state model or a mixture.

It has the source's n-grams. Each takes the probability that the source gives its last word after the others,
and each context's back-off weight then makes the context's probabilities sum to 1.
"""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from nucore.kernels.arrays import Doubles, Ints
from nucore.mixture.members import TINY, Members
from nucore.mixture.section import SECTION, Member, Mixture, identity, read_mixture
from nucore.parts import Parts
from nucore.progress import Progress
from nucore.text.split import BOS, FIRST_PREDICTED, FIRST_WORD, NOTHING
from nucore.trie.levels import SUFFIX, Trie, TrieLevel
from nucore.trie.reading import add_ngrams

_NGRAMS_AT_ONCE = 1 << 15
# A smaller remainder of a sum of 32-bit probabilities is only their rounding.
_LEAST_REMAINDER = 1e-7
# A nonuniform model's conditional depends on where the prediction that is under way began. Scoring an n-gram
# alone assumes that it began at the n-gram's first word, which inside a sentence is often wrong. Trusting
# predictions half as much makes up for that: on the Penn Treebank's validation text it saves 2%.
_PERSISTENCE_INSIDE_A_SENTENCE = 0.5


def approximate_trie(parts: Parts, progress: Progress) -> Trie:
    """Return a normalised back-off model that is close to the mixture of a model's word components."""
    members = _word_members(_as_mixture(parts))
    source = Members(parts.file, members)
    inside = Members(parts.file, list(map(_less_persistent, members)))
    trie = _join_ngrams(members, source, parts.lexicon.id_count, progress)
    done, total = 0, sum(level.count for level in trie.levels)
    for length, level in enumerate(trie.levels, 1):
        probabilities = np.empty(level.count)
        for first in range(0, level.count, _NGRAMS_AT_ONCE):
            numbers = np.arange(first, min(first + _NGRAMS_AT_ONCE, level.count))
            ngrams = trie.ids_of(length, numbers)
            opening = ngrams[:, 0] == BOS
            probabilities[numbers[opening]] = _last_word_probabilities(source, ngrams[opening])
            probabilities[numbers[~opening]] = _last_word_probabilities(inside, ngrams[~opening])
            done += len(numbers)
            progress("Approximating", done, total)
        if length == 1:
            probabilities /= probabilities.sum()
        else:
            _normalize_contexts(level, trie.levels[length - 2], probabilities)
        level.logprob[: level.count] = np.log(np.maximum(probabilities, TINY, out=probabilities))
        level.backoff[: level.count] = 0
    trie.levels[0].logprob[:FIRST_PREDICTED] = -np.inf
    return trie


def left_out(parts: Parts) -> list[str]:
    """Name the components that a back-off model of words has no place for."""
    mixture = _as_mixture(parts)
    classes = [member for member in mixture.members if member.classes is not None]
    names = [f"the model of {member.classes} word classes (weight {member.weight:.2f})" for member in classes]
    return names + ["the cache"] * bool(mixture.caches)


def _as_mixture(parts: Parts) -> Mixture:
    if SECTION in parts.file.header:
        return read_mixture(parts.file)
    return Mixture([Member("words", 1.0, None, parts.file.components[0], identity(parts.lexicon.id_count))])


def _word_members(mixture: Mixture) -> list[Member]:
    members = [member for member in mixture.members if member.classes is None]
    total = sum(member.weight for member in members)
    return [dataclasses.replace(member, weight=member.weight / total) for member in members]


def _less_persistent(member: Member) -> Member:
    persistence = [_PERSISTENCE_INSIDE_A_SENTENCE * each for each in member.component.persistence]
    return dataclasses.replace(
        member, component=dataclasses.replace(member.component, persistence=persistence)
    )


def _join_ngrams(members: Sequence[Member], source: Members, id_count: int, progress: Progress) -> Trie:
    """Return a trie of every member's n-grams, whose values are still to be set."""
    counts = [member.component.ngram_counts[1:] for member in members]
    largest = list(map(max, itertools.zip_longest(*counts, fillvalue=0)))
    trie = Trie(np.zeros(id_count, np.float32), np.zeros(id_count, np.float32), largest)
    done, total = 0, sum(map(sum, counts))
    for member, ngrams in zip(members, source.ngrams, strict=True):
        # The words that a member lacks all map to its <unk>, which must map back to <unk> alone.
        known = np.flatnonzero(member.projection.ids >= FIRST_WORD)
        joint_ids = np.arange(ngrams.id_count, dtype=np.int32)
        joint_ids[member.projection.ids[known]] = known
        for added in add_ngrams(trie, ngrams, joint_ids):
            done += len(added.numbers)
            progress("Reading", min(done, total), total)
    return trie


def _last_word_probabilities(source: Members, ngrams: Ints) -> Doubles:
    """Score each n-gram as a text of its own. `<s>` is never predicted, so one that ends in it gets 0."""
    texts = np.column_stack([np.full(len(ngrams), NOTHING, np.int32), ngrams])
    predicted = texts >= FIRST_PREDICTED
    probabilities = np.zeros(texts.shape)
    probabilities[predicted] = source.probabilities(texts.ravel(), int(np.count_nonzero(texts <= BOS)))[0]
    return probabilities[:, -1]


def _normalize_contexts(level: TrieLevel, lower: TrieLevel, probabilities: Doubles) -> None:
    """Set the weights in `lower`: what a context leaves for other words, over what its suffix gives them."""
    contexts = level.prefix[: level.count]
    lower_probabilities = np.exp(lower.logprob[level.keys[: level.count, SUFFIX]], dtype=np.float64)
    on_offer = np.maximum(1 - np.bincount(contexts, lower_probabilities, lower.count), _LEAST_REMAINDER)
    del lower_probabilities
    taken = np.bincount(contexts, probabilities, lower.count)
    # A context that lists every word has nothing to leave, and an imported model's may take more than 1.
    left = np.where(on_offer > _LEAST_REMAINDER, np.maximum(1 - taken, _LEAST_REMAINDER), _LEAST_REMAINDER)
    probabilities *= ((1 - left) / np.maximum(taken, TINY))[contexts]
    lower.backoff[: lower.count] = np.log(left / on_offer)
