"""Questions with known answers, which a newly compiled scoring kernel must get right.

They are put to the tiny models in this folder, which between them reach each copy of the look-up and of the
recursion. `python -m tests.support.make_selftest` writes the models and `answers.json`.
"""

import json
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from nucore.errors import InputWarning
from nucore.model import Model, load, parts_of
from nucore.scoring.evaluate import tally
from nucore.speech.lattice.search import rescore_lattice
from nucore.speech.weights import Weights

FOLDER = Path(__file__).parent
#: An N-best list, since texts that start and end alike share work, and then other sentences.
TEXTS = [
    "a b c a b b c a",
    "a b c a c b c a",
    "a b c unheard-of b b c a",
    "a b c a b b c a",
    "c c a b",
    "",
    "b a a c b a c c b",
]
HISTORY = ["c a unheard-of c a"]

_LATTICE = "N=3 L=3\nI=0\nI=1\nI=2\nJ=0 S=0 E=1 W=a a=-1\nJ=1 S=0 E=1 W=b a=-2\nJ=2 S=1 E=2 W=c a=-1\n"
_TOLERANCE = 1e-6


def _words(model: Model) -> Iterable[float]:
    return parts_of(model).lexicon.encode([*TEXTS, ["b", "a"]], True, True).ids


def _totals(model: Model) -> Iterable[float]:
    encoded = parts_of(model).lexicon.encode(TEXTS, True, True)
    counts, sums = np.empty((2, len(TEXTS)), np.int64), np.empty(len(TEXTS))
    tally(encoded.ids, encoded.offsets, np.arange(len(model.vocabulary), dtype=float), counts, sums)
    return np.concatenate([*model.totals_batch(TEXTS), sums])


def _tokens(model: Model) -> Iterable[float]:
    return np.concatenate(model.tokens_batch(TEXTS[1:5], history=HISTORY))


def _segments(model: Model) -> Iterable[float]:
    return [] if model.info.kind == "backoff" else np.concatenate(model.segment_batch(TEXTS[2:5]))


def _steps(model: Model) -> Iterable[float]:
    state = model.start(history=HISTORY)
    for token in [*TEXTS[2].split(), "</s>"]:
        logprob, length, oov, state = model.step_full(state, token)
        yield from (logprob, length, oov)


def _step_batches(model: Model) -> Iterable[float]:
    states = [model.start(), model.start(bos=False)]
    for tokens in zip(TEXTS[0].split(), TEXTS[2].split(), strict=True):
        logprobs, states = model.step_batch(states, tokens)
        yield from logprobs


def _next(model: Model) -> Iterable[float]:
    return [each.logprob for context in ("", "a b c") for each in model.next(context, 3, history=HISTORY)]


def _samples(model: Model) -> Iterable[float]:
    for _ in range(2):
        yield from (sample.logprob for sample in model.generate("a", count=4, max_tokens=8, seed=0))
        parts_of(model).scorer.index_words()


def _lattice(model: Model) -> Iterable[float]:
    ranking = rescore_lattice(model, _LATTICE, Weights(lm_weight=1.0))
    return [hypothesis.total for hypothesis in ranking.hypotheses]


#: A question whose name starts with "mixed" is put to the mixture, and any other to the plain models.
QUESTIONS: dict[str, Callable[[Model], Iterable[float]]] = {
    "words": _words,
    "scores": lambda model: model.score_batch(TEXTS),
    "line": lambda model: [model.score(f"<s> {text}") for text in TEXTS],
    "short string": lambda model: map(model.score, TEXTS),
    "totals": _totals,
    "tokens": _tokens,
    "segments": _segments,
    "steps": _steps,
    "step batches": _step_batches,
    "next": _next,
    "samples": _samples,
    "lattice": _lattice,
    "mixed tokens": _tokens,
    "mixed steps": _steps,
    "mixed next": _next,
    "mixed samples": _samples,
}


def ask(question: str, name: str) -> list[float]:
    """Put a question to one of the models."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return list(map(float, QUESTIONS[question](load(FOLDER / f"{name}.lmdb"))))


def find_fault(question: str) -> str | None:
    """Describe the first wrong answer to a question, if there is one."""
    for name, known in json.loads((FOLDER / "answers.json").read_bytes())[question].items():
        try:
            with np.errstate(all="ignore"):
                found = ask(question, name)
        except (ArithmeticError, LookupError, ValueError) as error:
            return f"{question} of the model {name}: {error!r}"
        if len(found) != len(known) or not np.allclose(found, known, rtol=0, atol=_TOLERANCE):
            return f"{question} of the model {name}"
    return None
