"""A word lattice, whatever format it came in."""

from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass
from typing import NamedTuple

from nucore.errors import InputError
from nucore.speech.formats.markers import lattice_word

MAX_LINKS = 100_000


class Link(NamedTuple):
    """`label` is "" where there is no word. Scores are natural logs, as in `Hypothesis`."""

    source: int
    target: int
    label: str
    score: float
    old_lm_score: float


@dataclass(frozen=True)
class Lattice:
    """Every link lies on a path from node 0 to the last node, and leads to a higher node."""

    id: str
    #: The links that end in each node.
    incoming: list[list[Link]]

    def words(self, vocabulary: Container[str]) -> dict[str, str]:
        """Map each label to its word: "" for a marker, and for a filler or a pause that the model lacks."""
        labels = {link.label for links in self.incoming for link in links}
        return {label: lattice_word(label, vocabulary) for label in labels}


def too_many_links(place: str, max_links: int) -> InputError:
    return InputError(f"{place}: the lattice has over {max_links:,} links or nodes; prune it first")


def build_lattice(id: str, links: list[Link], start: int, end: int, place: str) -> Lattice:
    """Sort the nodes, and drop those on no path from `start` to `end`. `place` opens any error."""
    outgoing: defaultdict[int, list[Link]] = defaultdict(list)
    for link in links:
        outgoing[link.source].append(link)
    order = _sorted_nodes(links, outgoing, place)
    reached, finishing = {start}, {end}
    for node in order:
        if node in reached:
            reached.update(link.target for link in outgoing[node])
    if end not in reached:
        raise InputError(f"{place}: no path leads from the lattice's start to its end")
    for node in reversed(order):
        if any(link.target in finishing for link in outgoing[node]):
            finishing.add(node)
    useful = reached & finishing
    numbers = {node: number for number, node in enumerate(node for node in order if node in useful)}
    incoming: list[list[Link]] = [[] for _ in useful]
    for source, target, label, score, old_lm_score in links:
        if source in numbers and target in numbers:
            incoming[numbers[target]].append(
                Link(numbers[source], numbers[target], label, score, old_lm_score)
            )
    return Lattice(id, incoming)


def _sorted_nodes(links: list[Link], outgoing: defaultdict[int, list[Link]], place: str) -> list[int]:
    waiting = dict.fromkeys(outgoing, 0)
    for link in links:
        waiting[link.target] = waiting.get(link.target, 0) + 1
    order = [node for node, count in waiting.items() if not count]
    for node in order:
        for link in outgoing[node]:
            waiting[link.target] -= 1
            if not waiting[link.target]:
                order.append(link.target)
    if len(order) < len(waiting):
        # Every node still waiting has a predecessor that is too, so walking back ends on a cycle.
        previous = {link.target: link.source for link in links if waiting[link.source]}
        node = next(iter(previous))
        for _ in previous:
            node = previous[node]
        raise InputError(f"{place}: the lattice has a cycle through node {node}, and must have none")
    return order
