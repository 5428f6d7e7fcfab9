"""Our own N-best format: `id TAB rank TAB score TAB text`."""

from nucore.errors import InputError
from nucore.speech.formats.fields import (
    Placed,
    RankedLists,
    parse_index,
    parse_number,
    placed_lines,
    split_tabs,
)
from nucore.speech.nbest import Hypothesis
from nucore.text.files import FilePath

_COLUMNS = ["id", "rank", "score", "text"]


def read_tsv(path: FilePath, encoding: str | None) -> list[Placed]:
    lists = RankedLists()
    for place, line in placed_lines(path, encoding):
        fields = split_tabs(line)
        # Files joined with `cat` repeat their headers.
        if len(fields) == 4 and fields[1].lower() == "rank" and fields[2].lower() == "score":
            continue
        # An editor may have stripped the tab before an empty text.
        if len(fields) not in (3, 4) or not fields[0]:
            raise InputError(
                f"{place}: expected {', '.join(_COLUMNS)} with a tab between each, not {line!r:.40}; "
                "name another layout with --format"
            )
        id, rank, score, *text = fields
        lists.add(
            id,
            parse_index(rank.removesuffix(".0"), place, "rank"),
            Hypothesis("".join(text), parse_number(score, place)),
            place,
        )
    return lists.finish()
