"""Moses's N-best lists: `number ||| text ||| features ||| total`, and any further fields."""

import re

from nucore.errors import InputError
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import parse_number
from nucore.speech.formats.lists import FileLists, FoundList
from nucore.speech.hypotheses import Hypothesis

# With -report-segmentation, the span of source words follows each phrase. -tt adds its scores.
_SOURCE_SPAN = re.compile(r"(?<!\S)\|[0-9]+-[0-9]+(,[^|]*)?\|(?!\S)")
_FIRST_LM = re.compile(r"(?<!\S)(?:LM0=|lm:)\s+(\S+)")


def read_moses(document: Document) -> FileLists:
    """The total is a weighted sum of natural logs. The first language model's is the `old_lm_score`."""
    lists: dict[str, tuple[str, list[Hypothesis]]] = {}
    for place, line in document.placed_lines():
        fields = [field.strip() for field in line.split("|||")]
        if len(fields) < 4 or not fields[0]:
            raise InputError(f"{place}: expected `number ||| text ||| features ||| total`, not {line!r:.40}")
        id, text, features, total = fields[:4]
        old_lm = _FIRST_LM.search(features)
        hypothesis = Hypothesis(
            " ".join(_SOURCE_SPAN.sub("", text).split()),
            parse_number(total, place),
            parse_number(old_lm[1], place) if old_lm else 0.0,
        )
        lists.setdefault(id, (place, []))[1].append(hypothesis)
    return FileLists([FoundList(id, hypotheses, place) for id, (place, hypotheses) in lists.items()])
