"""The `mixture` section of a model file's header, and the arrays that go with it."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nucore.kernels.arrays import Doubles, Floats, Ints
from nucore.store.header import Component
from nucore.store.reader import ModelFile
from nucore.text.rules import TextRules

if TYPE_CHECKING:  # scoring does not load the lmdb package
    from nucore.store.writer import ModelWriter

SECTION = "mixture"


class Projection(NamedTuple):
    """For each id of a mixture: the component's id, and the word's share of that id's probability.

    It turns a class into its words, and `<unk>` into the words that a component lacks. The shares of each of
    the component's ids add up to 1, which keeps every conditional exact.
    """

    ids: Ints
    shares: Floats | Doubles

    def followed_by(self, inner: "Projection") -> "Projection":
        return Projection(inner.ids[self.ids], inner.shares[self.ids] * self.shares)


def identity(id_count: int) -> Projection:
    return Projection(np.arange(id_count, dtype=np.int32), np.ones(id_count, np.float32))


@dataclass(frozen=True)
class Member:
    """A component's place in a mixture. `classes` is None for a model of words."""

    name: str
    weight: float
    classes: int | None
    component: Component
    projection: Projection


@dataclass(frozen=True)
class Cache:
    """Counts of the history's words after `context` words, 0 or 1, that fall by e every `decay` words.

    It takes the part total / (total + `prior`) of its weight, so an empty cache takes none.
    """

    context: int
    decay: float
    prior: float
    weight: float


@dataclass(frozen=True)
class Mixture:
    """The members' weights add up to 1, and the first is the main word component.

    A text of the history with at most `term_length` tokens is a term: it does not age those before it.
    """

    members: Sequence[Member]
    caches: Sequence[Cache] = ()
    term_length: int = 0
    fit: dict[str, Any] | None = None


def read_mixture(file: ModelFile) -> Mixture:
    section = file.header[SECTION]
    members = []
    for fields, component in zip(section["members"], file.components, strict=True):
        projection = Projection(*(file.array(name, verify=True) for name in _array_names(component)))
        members.append(Member(**fields, component=component, projection=projection))
    caches = [Cache(**fields) for fields in section["caches"]]
    return Mixture(members, caches, section["term_length"], section["fit"])


def finish_mixture(writer: "ModelWriter", rules: TextRules, mixture: Mixture) -> None:
    """Complete a file that has the vocabulary and the components' tables."""
    for member in mixture.members:
        ids, shares = _array_names(member.component)
        writer.add(ids, member.projection.ids.astype(np.int32))
        writer.add(shares, member.projection.shares.astype(np.float32))
    section = {
        "members": [{"name": m.name, "weight": m.weight, "classes": m.classes} for m in mixture.members],
        "caches": [dataclasses.asdict(cache) for cache in mixture.caches],
        "term_length": mixture.term_length,
        "fit": mixture.fit,
    }
    writer.finish(rules, [member.component for member in mixture.members], **{SECTION: section})


def describe(mixture: Mixture) -> list[dict[str, Any]]:
    """Return `ModelInfo.components`. The weights are those that full caches leave, so they add up to 1."""
    cached = sum(cache.weight for cache in mixture.caches)
    described = [
        {
            "name": member.name,
            "weight": member.weight * (1 - cached),
            "kind": member.component.kind,
            "estimator": member.component.estimator,
            "order": member.component.order,
            "classes": member.classes,
            "ngram_counts": member.component.ngram_counts,
            "fit": member.component.fit,
        }
        for member in mixture.members
    ]
    return described + [{"name": "cache", "weight": cached, "kind": "cache"}] * bool(mixture.caches)


def _array_names(component: Component) -> tuple[str, str]:
    return f"{component.prefix}/ids", f"{component.prefix}/shares"
