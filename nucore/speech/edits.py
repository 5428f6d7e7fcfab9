"""What corrections return."""

from dataclasses import dataclass


@dataclass(slots=True)
class Edit:
    """`after` takes the place of `before`, which is `text[start:end]` of the winning hypothesis.

    `source` tells where `after` came from: "list", "rule", "vocabulary", "terms" or "history".
    `confidence`, from 0.5 to 1, estimates the chance that the edit helps. Only a user's own rule has 1.
    """

    start: int
    end: int
    before: str
    after: str
    source: str
    confidence: float


@dataclass(slots=True)
class Best:
    """The transcript to use: the winning hypothesis after its `edits`, which go from left to right."""

    text: str
    edits: list[Edit]
