"""The JSON header of a model file."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from nucore.store.pages import PAGE_HEADER_BYTES

FORMAT_NAME = "nucore"
FORMAT_VERSION = 1
MAX_ORDER = 16

HEADER_KEY = b"header"
HEADER_CHECKSUM_KEY = b"header/checksum"
VOCABULARY = "vocabulary"
#: Zeros before each array, which put it at the start of a cache line.
ARRAY_OFFSET = 64 - PAGE_HEADER_BYTES

Kind: TypeAlias = Literal["nonuniform", "context", "state"]


@dataclass(frozen=True)
class Component:
    """One set of n-gram tables. Its arrays' names start with `prefix`."""

    prefix: str
    kind: Kind | Literal["backoff"]
    estimator: str
    order: int
    ngram_counts: list[int]
    #: κ for spans of 1 to order - 1 tokens.
    persistence: list[float]
    compact: bool = False
    prune: list[int] = field(default_factory=list)
    fit: dict[str, Any] | None = None

    @property
    def unigrams(self) -> str:
        """Names the mass and escape of each id, shaped (ids, 2)."""
        return f"{self.prefix}/unigrams"

    @property
    def shards(self) -> str:
        """Names the first id of each shard, then the number of ids."""
        return f"{self.prefix}/shards"

    def table(self, shard: int, length: int) -> str:
        """Names the buckets of a shard's n-grams of one length."""
        return table_name(self.prefix, shard, length)


def table_name(prefix: str, shard: int, length: int) -> str:
    return f"{prefix}/tables/{shard:05}/{length:02}"
