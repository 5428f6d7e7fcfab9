"""Proposed edits: the records that every source fills and every later stage reads."""

from typing import NamedTuple, TypeAlias

import numpy as np

from nucore.kernels.arrays import Array
from nucore.kernels.jit import inline
from nucore.speech.correction.units import Texts
from nucore.speech.weights.corrections import LONGEST_RULE, SOURCES

LIST, RULE, VOCABULARY = map(SOURCES.index, ("list", "rule", "vocabulary"))

#: The most units that an edit takes out, or puts in. A rule may have one more, as its context.
LONGEST_EDIT = LONGEST_RULE - 1


class Proposal(NamedTuple):
    """Replaces the units `start:end` of a hypothesis with the units `new_start:new_end` of a source."""

    #: The number of the hypothesis that is edited.
    text: int
    start: int
    end: int
    #: `LIST`, `RULE` or `VOCABULARY`.
    source: int
    new_start: int
    new_end: int
    #: The number of the hypothesis or the rule that proposed the edit.
    proposer: int


PROPOSAL = np.dtype([(name, np.int64) for name in Proposal._fields])
#: An array of `PROPOSAL` records.
Proposals: TypeAlias = Array
#: For each source, the texts that its new units come from. Those of `LIST` are the hypotheses.
SourceTexts: TypeAlias = tuple[Texts, Texts, Texts]

NO_PROPOSALS = np.empty(0, PROPOSAL)


@inline
def propose(proposals: Proposals, count: int, new: Proposal) -> int:
    """Add a record after the first `count` if there is room for it, and return the new count."""
    if count == len(proposals):
        return count
    record = proposals[count]
    record.text, record.start, record.end, record.source = new.text, new.start, new.end, new.source
    record.new_start, record.new_end, record.proposer = new.new_start, new.new_end, new.proposer
    return count + 1
