"""The peer of the HTTP benchmark: the least that FastAPI needs to return KenLM's scores.

It is written to be quick. The handler is async, so there is no hop to a thread; the reply is typed, so
pydantic writes the JSON; and it returns one number a text, with no limits, logs or metrics.
"""

import os

import kenlm
from fastapi import FastAPI
from pydantic import BaseModel

model = kenlm.Model(os.environ["KENLM_MODEL"])
app = FastAPI()


class Texts(BaseModel):
    texts: list[str]


class Scores(BaseModel):
    results: list[float]


@app.post("/v1/score")
async def score(request: Texts) -> Scores:
    return Scores(results=list(map(model.score, request.texts)))
