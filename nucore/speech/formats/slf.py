"""HTK's Standard Lattice Format, as HTK, PocketSphinx, Sphinx-4 and SRILM write it."""

import math
import re
from collections.abc import Iterable, Iterator

from nucore.errors import InputError
from nucore.speech.formats.fields import parse_index, parse_number
from nucore.speech.lattice.graph import Lattice, Link, build_lattice, too_many_links

_MAX_LINE = 100_000
# A quote that is not closed is part of the word: PocketSphinx writes 'em as it is.
_FIELD = re.compile(r"""\s*(\w+)=(?:"((?:[^"\\]|\\.)*+)"(?!\S)|'((?:[^'\\]|\\.)++)'(?!\S)|((?:\\.|\S)*+))""")
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)")
_SHORT_NAMES = {
    "VERSION": "V",
    "UTTERANCE": "U",
    "SUBLAT": "S",
    "NODES": "N",
    "LINKS": "L",
    "WORD": "W",
    "START": "S",
    "END": "E",
    "acoustic": "a",
    "language": "l",
    "ngram": "n",
}
# Each score of a link, with the header field that scales it.
_SCALES = {"a": "acscale", "l": "lmscale", "n": "ngscale", "r": "prscale"}
_NULL = "!NULL"
_BEFORE_START = -1


def parse_slf(
    lines: Iterable[str], name: str, default_id: str, max_links: int
) -> Iterator[tuple[Lattice, str]]:
    """Yield each lattice of a file, and at least one, with the place where it starts."""
    draft = None
    for number, line in enumerate(lines, 1):
        if not (line := line.strip()) or line == "." or line.startswith("#"):
            continue
        place = f"{name}, line {number}"
        fields = _fields(line, place)
        in_header = "I" not in fields and "J" not in fields
        if draft and in_header and draft.links and not fields.keys().isdisjoint("VUN"):
            yield draft.finish(default_id), draft.place
            draft = None
        draft = draft or _Draft(place, max_links)
        if in_header:
            draft.add_header(fields, place)
        elif "J" in fields:
            draft.add_link(fields, place)
        else:
            draft.add_node(fields, place)
    if draft is None:
        raise InputError(f"{name} is empty; an SLF lattice has node lines (I=) and link lines (J=)")
    yield draft.finish(default_id), draft.place


def _fields(line: str, place: str) -> dict[str, str]:
    if len(line) > _MAX_LINE:
        raise InputError(f"{place}: the line has over {_MAX_LINE:,} characters, so this is not SLF")
    fields, position = {}, 0
    while match := _FIELD.match(line, position):
        value = match[2] or match[3] or match[4] or ""
        fields[_SHORT_NAMES.get(match[1], match[1])] = _unescape(value, place) if "\\" in value else value
        position = match.end()
    if (rest := line[position:].strip()) and not rest.startswith("#"):
        raise InputError(f"{place}: SLF has fields of the form name=value, not {rest!r:.40}")
    return fields


def _unescape(value: str, place: str) -> str:
    """HTK writes each byte outside ASCII as a backslash and three octal digits."""
    try:
        return _ESCAPE.sub(
            lambda m: bytes([int(m[1], 8)]) if len(m[1]) == 3 else m[1], value.encode()
        ).decode()
    except UnicodeError:
        raise InputError(
            f"{place}: the escapes in {value!r:.40} are not UTF-8; convert the lattice"
        ) from None


class _Draft:
    """A lattice that is being read."""

    def __init__(self, place: str, max_links: int) -> None:
        self.place, self._max_links = place, max_links
        self.links: list[tuple[int, int, dict[str, str], str]] = []
        self._labels: dict[int, str] = {}
        self._id = ""
        self._counts: dict[str, int] = {}
        self._factors = {"base": math.e, "wdpenalty": 0.0, **dict.fromkeys(_SCALES.values(), 1.0)}

    def add_header(self, fields: dict[str, str], place: str) -> None:
        if "S" in fields:
            raise _sublattice(place)
        self._id = fields.get("U", self._id)
        for name in fields.keys() & {"N", "L", "start", "end"}:
            self._counts[name] = parse_index(fields[name], place, f"{name}= value")
        for name in fields.keys() & self._factors.keys():
            self._factors[name] = parse_number(fields[name], place, name)
        if max(self._counts.get("N", 0) - 1, self._counts.get("L", 0)) > self._max_links:
            raise too_many_links(place, self._max_links)
        if self._factors["base"] < 0 or self._factors["base"] == 1:
            raise InputError(f"{place}: base must be that of a logarithm, or 0 for plain probabilities")

    def add_node(self, fields: dict[str, str], place: str) -> None:
        node = parse_index(fields["I"], place, "node")
        if "L" in fields:
            raise _sublattice(place)
        if node in self._labels:
            raise InputError(f"{place}: node {node} is defined twice")
        if len(self._labels) > self._max_links:
            raise too_many_links(place, self._max_links)
        self._labels[node] = fields.get("W", "")

    def add_link(self, fields: dict[str, str], place: str) -> None:
        if "S" not in fields or "E" not in fields:
            raise InputError(f"{place}: a link needs its start (S=) and its end (E=)")
        if len(self.links) >= self._max_links:
            raise too_many_links(place, self._max_links)
        source, target = (parse_index(fields[name], place, "node") for name in "SE")
        self.links.append((source, target, fields, place))

    def finish(self, default_id: str) -> Lattice:
        if not self.links and not self._labels:
            raise InputError(f"{self.place}: the lattice has no node lines (I=) or link lines (J=)")
        if self._counts.get("L", len(self.links)) != len(self.links):
            raise InputError(
                f"{self.place}: the header counts {self._counts['L']} links and {len(self.links)} follow; "
                "the lattice may be cut short"
            )
        links = [link for line in self.links if (link := self._link(*line))]
        sources, targets = {line[0] for line in self.links}, {line[1] for line in self.links}
        start = self._terminal("start", sources - targets)
        end = self._terminal("end", targets - sources)
        links.append(Link(_BEFORE_START, start, self._labels.get(start, ""), 0.0, 0.0))
        return build_lattice(self._id or default_id, links, _BEFORE_START, end, self.place)

    def _terminal(self, name: str, candidates: set[int]) -> int:
        if name in self._counts:
            return self._counts[name]
        if not self.links:
            candidates = set(self._labels)
        if not candidates:
            raise InputError(f"{self.place}: the lattice has a cycle, so no node is its {name}")
        if len(candidates) > 1:
            raise InputError(
                f"{self.place}: {len(candidates)} nodes could be the {name}; name one with {name}="
            )
        return candidates.pop()

    def _link(self, source: int, target: int, fields: dict[str, str], place: str) -> Link | None:
        """Give the first pass's own total, divided by `lmscale` so that its language model has weight 1."""
        for node in source, target:
            if self._labels and node not in self._labels:
                raise InputError(f"{place}: node {node} is not defined")
        factors = self._factors
        label = fields.get("W", _NULL)
        if label == _NULL:
            label = self._labels.get(target, "")
        logs = {name: self._log(fields[name], place) for name in _SCALES if name in fields}
        if -math.inf in logs.values():
            return None
        score = sum(factors[_SCALES[name]] * value for name, value in logs.items())
        if label not in ("", _NULL):
            score += factors["wdpenalty"] * math.log(factors["base"] or math.e)
        return Link(source, target, label, score / (abs(factors["lmscale"]) or 1), logs.get("l", 0.0))

    def _log(self, text: str, place: str) -> float:
        value = parse_number(text, place)
        if base := self._factors["base"]:
            return value * math.log(base)
        if value < 0:
            raise InputError(f"{place}: with base=0 scores are probabilities, and {text:.40} is negative")
        return math.log(value) if value else -math.inf


def _sublattice(place: str) -> InputError:
    return InputError(f"{place}: sub-lattices are not supported; expand them first, as HTK's HBuild -x does")
