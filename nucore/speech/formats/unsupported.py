"""Files that look enough like lists, lattices or references to be mistaken for them, and are not read."""

import re
from collections.abc import Sequence

from nucore.errors import InputError

_TO_SLF = "convert it to SLF with `lattice-tool {} -write-htk`"
# How the file starts once comments are gone, what it is, and the remedy.
_KINDS = [
    (
        r"Frames \d+\nNodes \d+",
        "a lattice in Sphinx's own format",
        "have it written as SLF, with `write_htk` or `-outlatfmt htk`",
    ),
    (
        r"(node|edge): \S+ \S+ ",
        "a lattice in Sphinx-4's own format",
        "have it written as SLF, with `dumpSlf`",
    ),
    (
        r"(name \S+\n)?nodes \d+ .*\ninitial \d",
        "an SRILM lattice in PFSG format",
        _TO_SLF.format("-in-lattice FILE"),
    ),
    (
        r"(name \S+\n)?numaligns \d+\n",
        "an SRILM word mesh (confusion network)",
        _TO_SLF.format("-read-mesh -in-lattice FILE"),
    ),
    (
        r"version \d\n(name \S+\n)?initial \d+\n",
        "an SRILM word posterior lattice",
        "convert it with `wlat-to-pfsg`, and then to SLF with `lattice-tool -write-htk`",
    ),
    (
        r"\S+ S -?\d+ T -?\d+ A -?\d+ L -?\d+ ",
        "Sphinx's word segmentation (-hypseg)",
        "use the transcripts that -hyp writes",
    ),
    (r"(SPEAKER|SPKR-INFO|LEXEME) \S+ \S+ .*<NA>", "in NIST's RTTM format", "convert it to stm or ctm"),
    (
        r"WEBVTT|(\d+\n)?\[?[\d:.,]+ --> [\d:.,]+",
        "subtitles (SRT or WebVTT)",
        "use the recognizer's JSON, or write references as `id text`",
    ),
    (r"FSG_BEGIN|#?JSGF V", "a Sphinx grammar", "use the lattices that the decoder writes"),
    (r"digraph\b.*\{|graph: \{", "a drawing of a lattice (dot or aiSee)", "have the lattice written as SLF"),
    (r"SFrm EFrm ", "Sphinx's forced alignment", "use the transcripts that were aligned"),
    (r"<SYSTEM |DUMP OF SYSTEM|,-{9}", "a report of sclite's", "use the references that sclite was given"),
    (r"(signal \S+|separator ;|nfields \d)\n", "in ESPS's label format", "convert it with HTK's HLEd"),
    (r"File type = \"ooTextFile", "a Praat TextGrid", "write references as `id text`"),
    (r"<\?xml|<!DOCTYPE", "XML", "write references as `id text`, and lists as TSV"),
    (
        r"\\data\\\nngram ",
        "an ARPA language model",
        "check the arguments' order, or use `nucore import-arpa`",
    ),
]


def refuse_foreign(head: Sequence[str], name: str) -> None:
    """Raise an error that names the format if `head`, a file's first lines, is of one that is not read."""
    lines = (" ".join(line[:500].split()) for line in head)
    start = "".join(f"{line}\n" for line in lines if line and not line.startswith(("#", ";;")))
    for pattern, what, remedy in _KINDS:
        if re.match(pattern, start):
            raise InputError(f"{name} is {what}, which is not read; {remedy}")
