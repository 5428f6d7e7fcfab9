"""The peer of the HTTP benchmark: the least that FastAPI needs to score and to rescore with KenLM.

It is written to be quick. The handlers are async, so there is no hop to a thread, and the replies are typed,
so pydantic writes the JSON. It has no limits, logs or metrics. `/v1/score` returns one number a text, and
`/v1/rescore` the same fields as nuserve's, from the same four weights.
"""

import math
import os

import kenlm
from fastapi import FastAPI
from pydantic import BaseModel
from typing_extensions import TypedDict

LN_10 = math.log(10)
model = kenlm.Model(os.environ["KENLM_MODEL"])
app = FastAPI()


class Unigrams(dict[str, float]):
    """The known words that have been met, each with its log probability without context."""

    def __missing__(self, word: str) -> float:
        logprob = model.score(word, bos=False, eos=False) * LN_10
        if word in model:
            self[word] = logprob
        return logprob


unigrams = Unigrams()


class Texts(BaseModel):
    texts: list[str]


class Scores(BaseModel):
    results: list[float]


class Hypothesis(TypedDict):
    text: str
    score: float


class Utterance(TypedDict):
    id: str
    hypotheses: list[Hypothesis]


class Lists(BaseModel):
    utterances: list[Utterance]
    lm_weight: float
    word_bonus: float
    oov_penalty: float
    unigram_weight: float


class Ranked(TypedDict):
    index: int
    text: str
    total: float
    lm_logprob: float
    posterior: float


class Ranking(TypedDict):
    id: str
    hypotheses: list[Ranked]


class Rankings(BaseModel):
    results: list[Ranking]


@app.post("/v1/score")
async def score(request: Texts) -> Scores:
    return Scores(results=list(map(model.score, request.texts)))


@app.post("/v1/rescore")
async def rescore(request: Lists) -> Rankings:
    return Rankings(results=[_rank(utterance, request) for utterance in request.utterances])


def _rank(utterance: Utterance, weights: Lists) -> Ranking:
    ranked: list[Ranked] = []
    for index, hypothesis in enumerate(utterance["hypotheses"]):
        text = hypothesis["text"]
        words, logprob = text.split(), model.score(text) * LN_10
        alone = sum(map(unigrams.__getitem__, words)) + unigrams["</s>"]
        unknown = len(words) - sum(map(unigrams.__contains__, words))
        total = hypothesis["score"] + weights.lm_weight * logprob + weights.word_bonus * len(words)
        total -= weights.oov_penalty * unknown + weights.unigram_weight * alone
        ranked.append({"index": index, "text": text, "total": total, "lm_logprob": logprob, "posterior": 0.0})
    ranked.sort(key=lambda each: -each["total"])
    shares = [math.exp(each["total"] - ranked[0]["total"]) for each in ranked]
    whole = sum(shares)
    for each, share in zip(ranked, shares, strict=True):
        each["posterior"] = share / whole
    return {"id": utterance["id"], "hypotheses": ranked}
