"""What a conversion to ARPA costs: the perplexity of a text before it and after."""

import itertools
from collections.abc import Sequence

import numpy as np

from nucore.errors import InputError
from nucore.model import Model, parts_of
from nucore.results import TokenArrays
from nucore.text.corpora.documents import CorpusFile
from nucore.text.corpora.reading import CorpusLayout, read_sentences
from nucore.text.files import display_name
from nucore.text.split import BOS, FIRST_PREDICTED
from nucore.trie.levels import ABSENT, Trie


def score_dev(model: Model, files: Sequence[CorpusFile], encoding: str | None) -> list[TokenArrays]:
    """Score the sentences that `nucore eval` would, in batches."""
    sentences = read_sentences(files, CorpusLayout(encoding), parts_of(model).lexicon.rules)
    batches = list(map(model.tokens_batch, filter(None, sentences)))
    if not batches:
        raise InputError(
            f"{display_name(files[0].path)} has no text to measure the cost on; give one sentence a line"
        )
    return batches


def score_again(trie: Trie, batches: Sequence[TokenArrays]) -> list[TokenArrays]:
    """Give the same tokens the scores of a back-off model over the same ids."""
    return [_score_batch(trie, batch) for batch in batches]


def _score_batch(trie: Trie, batch: TokenArrays) -> TokenArrays:
    ids = np.insert(batch.ids + FIRST_PREDICTED, batch.offsets[:-1], BOS)
    sentence_starts = batch.offsets[:-1] + np.arange(len(batch.offsets) - 1)
    predicted = np.ones(len(ids), bool)
    predicted[sentence_starts] = False
    logprob = trie.levels[0].logprob[ids].astype(np.float64)
    # Each round has the positions where an n-gram of one length ends, and those n-grams' numbers.
    ends, numbers = np.arange(len(ids)), ids
    for length, (lower, level) in enumerate(itertools.pairwise(trie.levels), 2):
        continued = np.append(predicted, False)[ends + 1]
        logprob[ends[continued] + 1] += lower.backoff[numbers[continued]]
        has_context = np.isin(ends, ends[continued] + 1, kind="table")
        ends = ends[has_context]
        numbers = level.find(numbers[has_context], ids[ends - length + 1])
        ends, numbers = ends[numbers != ABSENT], numbers[numbers != ABSENT]
        logprob[ends] = level.logprob[numbers]
    return batch._replace(logprob=logprob[predicted])
