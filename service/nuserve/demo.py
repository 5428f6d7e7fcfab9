"""A small model of English, trained on the text of `help()`, which every Python has."""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import nucore
from nuserve.workers.precompiling import precompiling

_PARAGRAPH_BREAK = re.compile(r"\n\s*\n")
_NOT_PROSE = re.compile(r">>>|::=|^\s*[|+]|^\s*(?:[-=*~]{4,})$", re.MULTILINE)
_SENTENCE_END = re.compile(r"(?<!e\.g)(?<!i\.e)[.?!:;][)\"”]*(?:\s+|$)")
_WORD = re.compile(r"[^\W_]+(?:['_-][^\W_]+)*")
_SHORTEST_SENTENCE = 4
# The demo has no recognizer's output to learn from. Empty corrections still let a `history` apply.
_NOTHING_LEARNT = {"unit": "word", "sources": [], "usual_gap": 1, "rules": [], "phrases": [], "trees": []}


def sentences() -> Iterator[str]:
    """Yield each sentence of the prose once, without punctuation, code, tables or headings."""
    from pydoc_data.topics import topics

    seen = set()
    for topic in topics.values():
        for paragraph in _PARAGRAPH_BREAK.split(topic.replace("’", "'")):
            if _NOT_PROSE.search(paragraph):
                continue
            # What follows the last full stop is a signature or a line of code.
            for sentence in _SENTENCE_END.split(paragraph)[:-1]:
                words = _WORD.findall(sentence)
                text = " ".join(words)
                if len(words) >= _SHORTEST_SENTENCE and text not in seen:
                    seen.add(text)
                    yield text


def train(folder: Path) -> Path:
    print("Training the demo model on Python's help text. A first run compiles, too.", file=sys.stderr)
    path = folder / "demo.lmdb"
    with precompiling(folder):
        nucore.train(sentences=sentences(), output=path, order=4, case="lower")
    return path


def write_weights(folder: Path) -> Path:
    """Write the default weights, with corrections that change no text unless a request has a `history`."""
    path = folder / "demo.json"
    values = {"format": "nucore-weights", "version": 2, "corrections": _NOTHING_LEARNT}
    path.write_text(json.dumps(values), encoding="utf-8")
    return path
