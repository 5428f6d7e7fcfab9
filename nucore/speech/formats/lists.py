"""N-best lists as the readers return them."""

from collections.abc import Sequence
from typing import NamedTuple

from nucore.errors import InputError
from nucore.speech.formats.origins import Origin
from nucore.speech.hypotheses import Hypothesis, Utterance


class NotATranscriptError(InputError):
    """A file holds something else altogether. In a folder, such a file is skipped with a warning."""


class FoundList(NamedTuple):
    """An utterance's hypotheses, with the place where they start."""

    id: str
    hypotheses: Sequence[Hypothesis]
    place: str
    origin: Origin = Origin()

    @property
    def utterance(self) -> Utterance:
        return Utterance(self.id, self.hypotheses)


class FileLists(NamedTuple):
    """The lists of one file."""

    lists: list[FoundList]
    #: "log" or "probability" where the file says which its scores are.
    scores: str | None = None
    #: The file has no ids, so the lists were numbered in order.
    numbered: bool = False


class ListsByRank:
    """Gathers hypotheses that come in any order, each with its utterance and its rank."""

    def __init__(self) -> None:
        self._lists: dict[str, tuple[str, dict[int, Hypothesis]]] = {}

    def add(self, id: str, rank: int, hypothesis: Hypothesis, place: str) -> None:
        ranks = self._lists.setdefault(id, (place, {}))[1]
        if rank in ranks:
            raise repeated_rank(id, rank, place)
        ranks[rank] = hypothesis

    def finish(self) -> list[FoundList]:
        return [
            FoundList(id, [ranks[rank] for rank in sorted(ranks)], place)
            for id, (place, ranks) in self._lists.items()
        ]


def repeated_rank(id: str, rank: int, place: str) -> InputError:
    return InputError(f"{place}: utterance {id!r:.60} already has a hypothesis of rank {rank}")
