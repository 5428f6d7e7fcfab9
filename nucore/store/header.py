"""The JSON header of a model file."""

from collections.abc import Sequence
from dataclasses import MISSING, asdict, dataclass, field, fields
from typing import Any, Literal, TypeAlias

from nucore.store.pages import PAGE_HEADER_BYTES
from nucore.text.rules import TextRules

FORMAT_NAME = "nucore"
#: The newest version. A file gets the oldest that can hold it: see `describe_model`.
FORMAT_VERSION = 3
MAX_ORDER = 16

HEADER_KEY = b"header"
HEADER_CHECKSUM_KEY = b"header/checksum"
VOCABULARY = "vocabulary"
#: Zeros before each array, which put it at the start of a cache line.
ARRAY_OFFSET = 64 - PAGE_HEADER_BYTES

_TEXT_FIELDS_OF_VERSION_1 = {"unit", "case", "verbatim"}
_COMPONENT_FIELDS_OF_VERSION_1 = {
    *("prefix", "kind", "estimator", "order", "ngram_counts", "persistence", "compact", "prune", "fit")
}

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
    #: The bits of a mass in packed tables, which have one shard and a table of words too. 0 for hash tables.
    packed_bits: int = 0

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


def describe_model(rules: TextRules, components: Sequence[Component]) -> dict[str, Any]:
    """Return the header's first fields.

    A field that version 1 lacks is written only where it differs from its default, and then raises the file's
    version. So an earlier reader opens every file that it would read rightly, and refuses the rest.
    """
    text = _without_newer_defaults(rules, _TEXT_FIELDS_OF_VERSION_1)
    listed = [_without_newer_defaults(each, _COMPONENT_FIELDS_OF_VERSION_1) for each in components]
    is_old = set(text) <= _TEXT_FIELDS_OF_VERSION_1 and set().union(*listed) <= _COMPONENT_FIELDS_OF_VERSION_1
    version = 3 if rules.numbers_in_context else 1 if is_old else 2
    return {"format": FORMAT_NAME, "format_version": version, "text": text, "components": listed}


def _without_newer_defaults(record: TextRules | Component, old_names: set[str]) -> dict[str, Any]:
    values = asdict(record)
    for each in fields(record):
        default = each.default if each.default_factory is MISSING else each.default_factory()
        if each.name not in old_names and values[each.name] == default:
            del values[each.name]
    return values


def table_name(prefix: str, shard: int, length: int) -> str:
    return f"{prefix}/tables/{shard:05}/{length:02}"
