"""Scoring from Python beside KenLM's probing model: `python -m benchmarks.scoring`.

Each side goes from strings to Python values. The two alternate, and the median round counts.
"""

import itertools
import statistics
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import kenlm

import nucore
from benchmarks.common import Row, kenlm_model, nbest_lists, novels_model, print_rows, references

_SPEED = "M tokens/s"


def alternate(sides: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """Return each side's median time, after one round that warms them up."""
    times: list[list[float]] = [[] for _ in sides]
    for _ in range(rounds + 1):
        for side, taken in zip(sides, times, strict=True):
            started = time.perf_counter()
            side()
            taken.append(time.perf_counter() - started)
    return [statistics.median(taken[1:]) for taken in times]


def in_batches(texts: list[str], size: int) -> list[list[str]]:
    return [texts[first : first + size] for first in range(0, len(texts), size)]


def over(items: Sequence[Any], function: Callable[[Any], object]) -> Callable[[], None]:
    def run() -> None:
        for item in items:
            function(item)

    return run


def rows(rounds: int = 31) -> list[Row]:
    ours, compact = nucore.load(novels_model()), nucore.load(novels_model(compact=True))
    theirs = kenlm.Model(str(kenlm_model()))
    hypotheses, sentences = list(itertools.chain(*nbest_lists())), references()
    lists, distinct, words = (
        in_batches(hypotheses, 100),
        in_batches(sentences, 100),
        list(map(str.split, sentences)),
    )

    def speed(work: str, texts: list[str], target: str, *sides: Callable[[], object]) -> Row:
        tokens = sum(len(text.split()) + 1 for text in texts)
        return Row(work, _SPEED, *(tokens / 1e6 / taken for taken in alternate(sides, rounds)), target)

    def scores(model: nucore.Model) -> Callable[[list[str]], object]:
        return lambda batch: model.score_batch(batch).tolist()

    def their_scores(batch: list[str]) -> object:
        return list(map(theirs.score, batch))

    def their_tokens(batch: list[str]) -> object:
        return [list(theirs.full_scores(text)) for text in batch]

    def steps(sentence: list[str]) -> None:
        state = start
        for word in (*sentence, "</s>"):
            _, state = ours.step(state, word)

    def their_steps(sentence: list[str]) -> None:
        state, following = kenlm.State(), kenlm.State()
        theirs.BeginSentenceWrite(state)
        for word in (*sentence, "</s>"):
            theirs.BaseScore(state, word, following)
            state, following = following, state

    start, large = ours.start(), in_batches(hypotheses * 4, 5000)
    short, long = (
        " ".join(itertools.islice(itertools.cycle(itertools.chain(*words)), n)) for n in (10**5, 10**6)
    )
    with ThreadPoolExecutor(2) as pool:
        return [
            speed(
                "`score_batch`, N-best lists",
                hypotheses,
                "≥ 2",
                over(lists, scores(ours)),
                over(lists, their_scores),
            ),
            speed(
                "`score_batch`, distinct sentences",
                sentences,
                "≥ 3",
                over(distinct, scores(ours)),
                over(distinct, their_scores),
            ),
            speed(
                "`score`, one sentence a call",
                sentences,
                "≥ 1",
                over(sentences, ours.score),
                over(sentences, theirs.score),
            ),
            speed(
                "`tokens_batch` / `full_scores`, N-best lists",
                hypotheses,
                "≥ 5",
                over(lists, ours.tokens_batch),
                over(lists, their_tokens),
            ),
            speed(
                "`tokens_batch` / `full_scores`, distinct sentences",
                sentences,
                "≥ 5",
                over(distinct, ours.tokens_batch),
                over(distinct, their_tokens),
            ),
            speed("`step` / `BaseScore`", sentences, "", over(words, steps), over(words, their_steps)),
            speed(
                "`--compact`, N-best lists",
                hypotheses,
                "≥ 1",
                over(lists, scores(compact)),
                over(lists, their_scores),
            ),
            speed(
                "`--compact`, distinct sentences",
                sentences,
                "≥ 1",
                over(distinct, scores(compact)),
                over(distinct, their_scores),
            ),
            speed(
                "`segment_batch` / our `score_batch`",
                sentences,
                "≥ 0.33",
                over(distinct, ours.segment_batch),
                over(distinct, ours.score_batch),
            ),
            speed(
                "Two threads / our one thread",
                hypotheses * 4,
                "≥ 1.7",
                lambda: list(pool.map(ours.score_batch, large)),
                over(large, ours.score_batch),
            ),
            speed(
                "One text of 1,000,000 words / our ten of 100,000",
                [long],
                "",
                over([long], ours.score),
                over([short] * 10, ours.score),
            ),
        ]


if __name__ == "__main__":
    print_rows(rows())
