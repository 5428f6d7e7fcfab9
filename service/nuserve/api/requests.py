"""The bodies that the routes take."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

import nucore
from nuserve.api.fields import Bos, Count, Id, LogBase, Number, Seed, String, Terms, Text, Texts
from nuserve.workers.served import Needs, Served

_WEIGHTS = nucore.Weights()


def _example(body: dict[str, Any]) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [body]})


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, cache_strings="keys")

    model: String | None = Field(None, description="The model's name. Required where several are served.")

    def normalizing(self, served_weights: nucore.Weights | None) -> tuple[bool, str | None]:
        """Return whether the request's texts are normalised, and by which language's rules."""
        return False, None

    def needs(self, served: Served) -> Needs | None:
        """Return what must be loaded before the request is answered, if anything."""
        normalize, language = self.normalizing(served.weights)
        return Needs(normalize, language) if normalize else None


class NormalizableRequest(Request):
    normalize: bool = Field(
        False,
        description="Score strings as they are spoken: in the model's letter case, without punctuation.",
    )
    language: String | None = Field(
        None,
        max_length=40,
        description="A code such as en or tr. Turns `normalize` on, with that language's casing and numbers.",
    )

    def normalizing(self, served_weights: nucore.Weights | None) -> tuple[bool, str | None]:
        return self.normalize or self.language is not None, self.language


class RequestWithHistory(NormalizableRequest):
    history: Texts | None = Field(
        None,
        description="Earlier sentences. A model with a cache uses them, and corrections use their rare "
        "words. They count against the limits on texts and tokens.",
    )


class TextsRequest(RequestWithHistory):
    model_config = _example({"texts": ["the value is returned", "value the returned is"]})

    texts: Texts = Field(description="Sentences. Each is a string, or a list of tokens taken as it is.")
    bos: Bos = True
    eos: bool = Field(True, description="Whether to score the end of the sentence, `</s>`.")
    log_base: LogBase = "e"


class NextRequest(RequestWithHistory):
    model_config = _example({"context": "the value of", "top": 5})

    context: Text = Field("", description="The sentence so far.")
    top: Count = Field(10, description="How many candidates to return.")
    bos: Bos = True
    log_base: LogBase = "e"


class GenerateRequest(NormalizableRequest):
    model_config = _example({"prompt": "the function", "count": 3, "max_tokens": 20, "seed": 1})

    prompt: Text = Field("", description="The start of each sentence.")
    count: Count = Field(1, description="How many sentences to sample.")
    max_tokens: Count = Field(100, description="Where to cut off a sentence that has not ended.")
    seed: Seed | None = Field(None, description="The same seed and model give the same sentences.")
    log_base: LogBase = "e"


# These two stand in for nucore's classes of the same names, which saves building each a second time.
@dataclass(slots=True)
class Hypothesis:
    text: String
    score: Annotated[
        Number | None,
        Field(description="The recognizer's score: a natural log, higher is better. Give all or none."),
    ] = None
    old_lm_score: Annotated[Number, Field(description="The first-pass language model's part in `score`.")] = (
        0.0
    )


@dataclass(slots=True)
class Utterance:
    id: Id
    hypotheses: Annotated[list[Hypothesis], Field(fail_fast=True)]


class WeightedRequest(RequestWithHistory):
    """A weight that is left out comes from the model's weights file, if it is served with one."""

    lm_weight: Number = Field(_WEIGHTS.lm_weight, description="Times this model's natural log probability.")
    word_bonus: Number = Field(_WEIGHTS.word_bonus, description="Added for each word.")
    oov_penalty: Number = Field(_WEIGHTS.oov_penalty, description="Taken off for each unknown word.")
    old_lm_weight: Number = Field(_WEIGHTS.old_lm_weight, description="Times `old_lm_score`, taken off.")
    unigram_weight: Number = Field(
        _WEIGHTS.unigram_weight, description="Times the tokens' log probability without context, taken off."
    )
    rank_penalty: Number = Field(_WEIGHTS.rank_penalty, description="Times ln of the rank, taken off.")
    first_bonus: Number = Field(_WEIGHTS.first_bonus, description="Added for the first of each list.")
    character_bonus: Number = Field(_WEIGHTS.character_bonus, description="Added for each character.")
    tuned_for: String | None = Field(
        None,
        description="As in a weights file. The reply has a warning if this is not the model's fingerprint.",
    )
    # With these three, a weights file without corrections can be pasted into a request.
    format: Literal["nucore-weights"] | None = Field(None, description="As in a weights file. Ignored.")
    version: int | None = Field(None, description="As in a weights file. Ignored.")
    domain: dict[str, Any] | None = Field(None, description="As in a weights file. Ignored, with a warning.")
    correct: bool = Field(True, description="Whether to apply terms, and the weights file's corrections.")
    min_confidence: Annotated[float, Field(ge=0, le=1, allow_inf_nan=False)] | None = Field(
        None, description="Make only the edits that are at least this sure."
    )
    terms: Terms = None
    check_domain: bool = Field(
        True, description="Whether to leave alone an utterance that is unlike the weights' tuning set."
    )

    def normalizing(self, served_weights: nucore.Weights | None) -> tuple[bool, str | None]:
        language, is_on = self.language, self.normalize
        if served_weights and (is_on or "normalize" not in self.model_fields_set):
            language, is_on = language or served_weights.language, is_on or served_weights.normalize
        return is_on or language is not None, language

    def needs(self, served: Served) -> Needs | None:
        normalize, language = self.normalizing(served.weights)
        terms = bool(
            self.terms or served.terms or (served.has_corrections and (self.history or self.language))
        )
        return Needs(normalize, language, terms) if normalize or terms else None


class RescoreRequest(WeightedRequest):
    model_config = _example(
        {
            "utterances": [
                {
                    "id": "utt1",
                    "hypotheses": [
                        {"text": "the value is return", "score": -4.1},
                        {"text": "the value is returned", "score": -4.3},
                    ],
                }
            ],
            "lm_weight": 0.5,
        }
    )

    utterances: list[Utterance] = Field(fail_fast=True)


class LatticeRequest(WeightedRequest):
    model_config = _example(
        {
            "lattice": "VERSION=1.0\nUTTERANCE=utt1\nN=3 L=3\nI=0\nI=1\nI=2\n"
            "J=0 S=0 E=1 W=the a=-1.0\nJ=1 S=1 E=2 W=valley a=-2.0\nJ=2 S=1 E=2 W=value a=-2.5\n",
            "top": 2,
        }
    )

    lattice: String = Field(description="The text of one HTK SLF file.")
    top: Count = Field(1, description="How many different transcripts to return.")


class DecodeRequest(Request):
    """A weight that is left out comes from the model's weights file, or is the decoder's default."""

    model_config = _example({"emissions": [], "id": "utt1", "terms": ["Fibonacci"]})

    emissions: list[Annotated[list[float], Field(fail_fast=True)]] = Field(
        fail_fast=True,
        description="For each frame, the logits, log probabilities or probabilities of the served labels.",
    )
    id: Id = ""
    beam: Count | None = Field(None, description="How many hypotheses the search keeps at each frame.")
    top: Count = Field(1, description="How many different transcripts to return, at most.")
    terms: Terms = None
    history: Texts | None = Field(None, description="Earlier sentences, for a model with a cache.")
    lm_weight: Number | None = Field(None, description="Times this model's natural log probability.")
    word_bonus: Number | None = Field(None, description="Added for each word.")
    oov_penalty: Number | None = Field(None, description="Taken off for each unknown word.")
    unigram_weight: Number | None = Field(
        None, description="Times the words' log probability without context, taken off."
    )
    character_bonus: Number | None = Field(None, description="Added for each character.")

    def needs(self, served: Served) -> Needs | None:
        return Needs(decoding_terms=True) if self.terms and served.labels is not None else None
