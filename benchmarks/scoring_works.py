"""The pieces of work that `benchmarks.scoring` times, as a process that does one whenever it is told to.

Earlier releases run this file too, so it uses only their interface. Every piece goes from strings
to Python values, and drops its results at once.
"""

import collections
import functools
import itertools
import json
import sys
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import kenlm
import numpy as np

import nucore

Work = Callable[[], object]
WEIGHTS = {"lm_weight": 0.3, "word_bonus": 0.5, "oov_penalty": 1.0, "unigram_weight": 0.1}
BEAM = 100


def over(items: Iterable[Any], function: Callable[[Any], object]) -> Work:
    return lambda: collections.deque(map(function, items), maxlen=0)


def in_batches(items: list[Any], size: int) -> list[list[Any]]:
    return [items[first : first + size] for first in range(0, len(items), size)]


class Texts:
    def __init__(self, lists: list[list[str]], sentences: list[str]) -> None:
        self.lists, self.sentences = lists, sentences
        self.hypotheses = list(itertools.chain(*lists))
        self.repeating, self.distinct = in_batches(self.hypotheses, 100), in_batches(sentences, 100)
        self.words = [[*sentence.split(), "</s>"] for sentence in sentences]
        #: For each `BEAM` sentences of about one length, the tokens at each position.
        #: Splitting them anew lays them out in memory in the order of their use, as `words` are.
        self.columns = [
            [" ".join(each[at] for each in group if at < len(each)).split() for at in range(len(group[0]))]
            for group in in_batches(sorted(self.words, key=len, reverse=True), BEAM)
        ]


def our_works(texts: Texts, plain: str, compact: str) -> dict[str, Work]:
    model, small = nucore.load(plain), nucore.load(compact)
    start, weights = model.start(), nucore.Weights(**WEIGHTS)
    heard = [nucore.Utterance("", [nucore.Hypothesis(text, 0.0) for text in each]) for each in texts.lists]
    large, pool = in_batches(texts.hypotheses, 5000), ThreadPoolExecutor(2)

    def steps(words: list[str]) -> None:
        state = start
        for word in words:
            _, state = model.step(state, word)

    def step_batches(columns: list[list[str]]) -> None:
        states = [start] * len(columns[0])
        for tokens in columns:
            logprobs, states = model.step_batch(states[: len(tokens)], tokens)
            logprobs.tolist()

    return {
        "rescore": over(in_batches(heard, 10), lambda batch: nucore.rescore(model, batch, weights)),
        "repeating": over(texts.repeating, lambda batch: model.score_batch(batch).tolist()),
        "distinct": over(texts.distinct, lambda batch: model.score_batch(batch).tolist()),
        "single": over(texts.sentences, model.score),
        "repeating tokens": over(texts.repeating, model.tokens_batch),
        "distinct tokens": over(texts.distinct, model.tokens_batch),
        "step": over(texts.words, steps),
        **({"step batch": over(texts.columns, step_batches)} if hasattr(model, "step_batch") else {}),
        "compact": over(texts.distinct, lambda batch: small.score_batch(batch).tolist()),
        "segment": over(texts.distinct, model.segment_batch),
        "threads": lambda: list(pool.map(model.score_batch, large)),
        "scores": lambda: model.score_batch(texts.hypotheses).tolist(),
    }


def kenlm_works(texts: Texts, path: str) -> dict[str, Work]:
    model = kenlm.Model(path)

    def steps(words: list[str]) -> None:
        state, following = kenlm.State(), kenlm.State()
        model.BeginSentenceWrite(state)
        for word in words:
            model.BaseScore(state, word, following)
            state, following = following, state

    def tokens(text: str) -> object:
        return list(model.full_scores(text))

    return {
        "repeating": over(texts.hypotheses, model.score),
        **dict.fromkeys(("distinct", "single", "compact"), over(texts.sentences, model.score)),
        "repeating tokens": over(texts.hypotheses, tokens),
        "distinct tokens": over(texts.sentences, tokens),
        **dict.fromkeys(("step", "step batch"), over(texts.words, steps)),
    }


def serve(texts_file: str, *models: str) -> None:
    """Print the names of the works. Then for each name that is read, print its seconds and its result."""
    texts = Texts(*json.loads(Path(texts_file).read_text()))
    works = kenlm_works(texts, *models) if len(models) == 1 else our_works(texts, *models)
    reply, ballast = functools.partial(print, flush=True), np.zeros(128 << 20, np.uint8)
    reply(json.dumps(list(works)))
    for name in map(str.strip, sys.stdin):
        # Empties the caches. Otherwise one side would find there what another has just looked up.
        ballast += 1
        clock = time.perf_counter if name == "threads" else time.process_time
        started = clock()
        result = works[name]()
        reply(json.dumps([clock() - started, result if name == "scores" else None]))


if __name__ == "__main__":
    serve(*sys.argv[1:])
