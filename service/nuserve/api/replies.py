"""The shapes of the replies. They type the OpenAPI document; the routes write the JSON directly, and the
tests check that the two agree."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from nuserve.settings import Limits


class Shape(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Reply(Shape):
    model: str
    """The name of the model that answered."""


class Score(Shape):
    logprob: float = Field(examples=[-11.02])
    probability: float = Field(examples=[1.637e-05])
    """0 where it underflows."""
    perplexity: float | None = Field(examples=[9.06])
    """Null where no token was scored."""
    token_count: int = Field(examples=[5])
    """With `</s>`, unless `eos` is off."""
    oov_count: int = Field(examples=[0])


class Token(Shape):
    token: str = Field(examples=["value"])
    logprob: float = Field(examples=[-2.91])
    """Given all the tokens before it. These add up to the text's `logprob`."""
    ngram_length: int = Field(examples=[3])
    """The longest n-gram of the model that ends here."""
    oov: bool = Field(examples=[False])


class TokenScores(Score):
    tokens: list[Token]


class Segment(Shape):
    start: int = Field(examples=[1])
    """The index of the first predicted token."""
    context: list[str] = Field(examples=[["the"]])
    prediction: list[str] = Field(examples=[["value", "is"]])
    logprob: float = Field(examples=[-5.6])
    posterior: float = Field(examples=[0.21])
    """The probability that the text was generated with this segment."""


class Segmentation(Score):
    path_logprob: float = Field(examples=[-13.4])
    """Of the most likely path alone."""
    segments: list[Segment]
    segmented_by: str | None = None
    """Only for a mixture: the component whose segmentation this is."""


class ScoreReply(Reply):
    results: list[Score]


class TokensReply(Reply):
    results: list[TokenScores]


class SegmentReply(Reply):
    results: list[Segmentation]


class Candidate(Shape):
    token: str = Field(examples=["the"])
    logprob: float = Field(examples=[-0.83])


class NextReply(Reply):
    candidates: list[Candidate]
    """Most likely first."""


class Sample(Shape):
    text: str = Field(examples=["the function is called"])
    logprob: float = Field(examples=[-6.2])


class GenerateReply(Reply):
    results: list[Sample]


class Ranked(Shape):
    index: int = Field(examples=[1])
    """The hypothesis's place in the request."""
    text: str = Field(examples=["the value is returned"])
    total: float = Field(examples=[-9.81])
    lm_logprob: float = Field(examples=[-11.02])
    posterior: float = Field(examples=[0.93])


class Edit(Shape):
    start: int = Field(examples=[13])
    """In code points of the winning hypothesis, as it was sent."""
    end: int = Field(examples=[19])
    before: str = Field(examples=["return"])
    after: str = Field(examples=["returned"])
    source: str = Field(examples=["vocabulary"])
    """Where `after` came from: list, rule, vocabulary, history or terms."""
    confidence: float = Field(examples=[0.87])


class Best(Shape):
    text: str = Field(examples=["the value is returned"])
    edits: list[Edit]
    """The changes that corrections and terms made to the first hypothesis."""


class Ranking(Shape):
    id: str | int | float = Field(examples=["utt1"])
    hypotheses: list[Ranked]
    """Best first, ties in input order."""
    best: Best
    """The transcript to use: the first hypothesis, with any corrections."""
    out_of_domain: bool = False
    """The utterance is unlike those that the weights were tuned on, so it was not reranked or corrected."""


class RescoreReply(Reply):
    results: list[Ranking]


class Word(Shape):
    text: str = Field(examples=["value"])
    start: int = Field(examples=[12])
    """The word's first frame."""
    end: int = Field(examples=[27])
    """The frame after its last."""
    confidence: float = Field(examples=[0.97])
    is_term: bool = Field(examples=[False])


class DecodedBest(Best):
    words: list[Word]


class Decoding(Ranking):
    best: DecodedBest
    """The transcript to use, with its words."""
    frames: int = Field(examples=[250])


class DecodeReply(Reply):
    results: list[Decoding]


class ModelDescription(Shape):
    model_config = ConfigDict(extra="allow")

    name: str = Field(examples=["news"])
    kind: str = Field(examples=["nonuniform"])
    estimator: str | None = Field(examples=["learned"])
    order: int = Field(examples=[3])
    unit: str = Field(examples=["word"])
    case: str = Field(examples=["lower"])
    vocabulary_size: int = Field(examples=[10_000])
    ngram_counts: list[int] = Field(examples=[[10_001, 264_990, 586_558]])
    format_version: int = Field(examples=[1])
    fingerprint: str
    """Changes when the model's content does."""
    size_bytes: int
    components: list[dict[str, Any]]
    """Empty unless the model is a mixture."""
    weights: dict[str, float | bool | str] | None
    """The defaults of the rescoring routes, if the model is served with a weights file."""
    corrections: bool
    """Whether that file holds corrections."""
    terms: int
    """How many terms and rules the model is served with."""
    labels: int | None
    """How many labels each frame of `/v1/decode/ctc` has. Null if the model is served without labels."""


class ModelsReply(Shape):
    models: list[ModelDescription]
    limits: Limits


class Health(Shape):
    status: Literal["ok"] = "ok"


class Readiness(Shape):
    status: Literal["ready"] = "ready"


class FieldError(Shape):
    field: str = Field(examples=["texts[2]"])
    message: str


class ProblemDocument(Shape):
    """RFC 9457."""

    type: str = Field(examples=["about:blank"])
    title: str = Field(examples=["Unprocessable Entity"])
    status: int = Field(examples=[422])
    detail: str = Field(examples=["texts: Field required"])
    errors: list[FieldError] = []
