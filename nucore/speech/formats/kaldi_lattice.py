"""Kaldi's lattice archives in text form, as `lattice-copy ark:IN ark,t:OUT` writes them."""

import itertools
from collections.abc import Iterator

from nucore.errors import InputError
from nucore.speech.formats.document import Document
from nucore.speech.formats.fields import is_index, parse_index, parse_number
from nucore.speech.formats.kaldi import WordTable
from nucore.speech.formats.word_lattice import Lattice, Link, build_lattice, too_many_links

# A lattice may have several final states. Each gets a link to this one node, with its final weight.
_AFTER_FINALS = -1


def read_kaldi_lattices(
    document: Document, words: WordTable, acoustic_scale: float, max_links: int
) -> Iterator[tuple[Lattice, str]]:
    """Yield each lattice with its place. A lattice is a key, its arcs and final states, and a blank line."""
    name = document.name
    for filled, block in itertools.groupby(_lines(document), lambda item: bool(item[1])):
        if not filled:
            continue
        rows = iter(block)
        number, key = next(rows)
        place = f"{name}, line {number}"
        if len(key) > 2 and all(map(is_index, key[:2])):
            raise InputError(
                f"{place}: a lattice starts with its key on a line of its own, and has no blank line"
            )
        links: list[Link] = []
        for number, fields in rows:
            if len(links) >= max_links:
                raise too_many_links(place, max_links)
            # OpenFst lists a state that has no arcs and is not final with an infinite weight.
            if len(fields) != 2 or not fields[1].startswith("Infinity"):
                links.append(_link(fields, words, acoustic_scale, f"{name}, line {number}"))
        # A decoder that found no path writes the key alone.
        links = links or [Link(0, _AFTER_FINALS, "", 0.0, 0.0)]
        yield build_lattice(" ".join(key), links, links[0].source, _AFTER_FINALS, place), place


def _lines(document: Document) -> Iterator[tuple[int, list[str]]]:
    try:
        yield from enumerate(map(str.split, document.lines()), 1)
    except InputError as error:
        if "--encoding" not in str(error):
            raise
        raise InputError(f"{error}. Convert a binary archive with `lattice-copy ark:IN ark,t:OUT`") from None


def _link(fields: list[str], words: WordTable, acoustic_scale: float, place: str) -> Link:
    """Read `from to [transition] word [weight]`, or a final state's `state [weight]`."""
    costs = fields.pop().split(",") if "," in fields[-1] else ["0", "0"]
    if len(fields) not in (1, 3, 4) or len(costs) > 3:
        raise InputError(f"{place}: expected `from to word graph_cost,acoustic_cost,` or a final state")
    graph, acoustic = (parse_number(cost, place, "cost") for cost in costs[:2])
    source, score = parse_index(fields[0], place, "state"), -(graph + acoustic_scale * acoustic)
    if len(fields) == 1:
        return Link(source, _AFTER_FINALS, "", score, -graph)
    return Link(source, parse_index(fields[1], place, "state"), words.spell(fields[-1], place), score, -graph)
