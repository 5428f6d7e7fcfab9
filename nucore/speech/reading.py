"""From a path and a format's name to N-best lists or lattices."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from nucore.errors import InputError
from nucore.speech.formats import espnet, kaldi
from nucore.speech.formats.fields import Placed
from nucore.speech.formats.json_values import JsonFile
from nucore.speech.formats.kaldi import KaldiOptions
from nucore.speech.formats.kaldi_lattice import read_kaldi_lattices
from nucore.speech.formats.mlm import read_mlm
from nucore.speech.formats.nemo import read_nemo
from nucore.speech.formats.slf import parse_slf
from nucore.speech.formats.tsv import read_tsv
from nucore.speech.formats.vosk import read_vosk
from nucore.speech.lattice.graph import MAX_LINKS, Lattice
from nucore.speech.nbest import Utterance
from nucore.speech.references import References
from nucore.text.files import FilePath, display_name, read_lines

NBEST_FORMATS = ("tsv", "kaldi", "espnet", "nemo", "vosk", "mlm-scoring")
LATTICE_FORMATS = ("slf", "kaldi-lattice")
_SHORT_NAMES = {"mlm": "mlm-scoring", "htk": "slf"}
_LATTICE_SUFFIX = re.compile(r"\.(slf|lat|htk)(\.(gz|bz2|xz))?$", re.IGNORECASE)


def read_nbest(
    path: FilePath,
    format: str | None = None,
    *,
    encoding: str | None = None,
    beam_size: int | None = None,
    acoustic_scale: float = KaldiOptions.acoustic_scale,
) -> list[Utterance]:
    """Read N-best lists in the format tsv, kaldi, espnet, nemo, vosk or mlm-scoring.

    `beam_size` is the length of each of NeMo's lists, and `acoustic_scale` multiplies Kaldi's acoustic costs.
    """
    source = Source(path, choose_format(path, format), encoding, beam_size, KaldiOptions(acoustic_scale))
    if source.format in LATTICE_FORMATS:
        raise InputError(f"{source.format} is a lattice format; use rescore_lattice")
    return [utterance for utterance, _ in source.lists(None)]


def choose_format(path: FilePath, name: str | None) -> str:
    """Without a name the format is tsv, unless the path itself shows another."""
    if name is not None:
        name = _SHORT_NAMES.get(name, name)
        if name not in NBEST_FORMATS + LATTICE_FORMATS:
            raise InputError(
                f"--format must be one of {', '.join(NBEST_FORMATS + LATTICE_FORMATS)}, not {name!r:.40}"
            )
        return name
    if not Path(path).is_dir():
        return "slf" if ".slf" in Path(path).suffixes[-2:] else "tsv"
    if espnet.rank_folders(path):
        return "espnet"
    raise InputError(f"{path} is a folder; say what it holds with --format kaldi or --format slf")


@dataclass(frozen=True)
class Source:
    """A recognizer's output, with all that is needed to read it."""

    path: FilePath
    format: str
    encoding: str | None = None
    beam_size: int | None = None
    kaldi: KaldiOptions = field(default_factory=KaldiOptions)
    max_links: int = MAX_LINKS

    def lists(self, references: References | None) -> list[Placed]:
        """Read N-best lists. Those of a format without ids take the references' ids, in order."""
        path, encoding = self.path, self.encoding
        match self.format:
            case "kaldi":
                texts = kaldi.read_kaldi_texts(path, encoding, self.kaldi)
                found = kaldi.join_costs(texts, path, encoding, self.kaldi)
            case "espnet":
                found = espnet.read_espnet(path, encoding)
            case "nemo":
                found = read_nemo(path, encoding, self.beam_size, len(references or ()))
            case "vosk":
                found = read_vosk(path, encoding)
            case "mlm-scoring":
                found = read_mlm(JsonFile.open(path, encoding))[0]
            case _:
                found = read_tsv(path, encoding)
        if not found:
            raise InputError(f"{display_name(path)} has no hypotheses")
        return references.name_in_order(found) if references and self.format in ("nemo", "vosk") else found

    def lattices(self) -> Iterator[tuple[Lattice, str]]:
        """Yield each lattice with its place, holding one at a time."""
        places: dict[str, str] = {}
        for lattice, place in self._slf_lattices() if self.format == "slf" else self._kaldi_lattices():
            if lattice.id in places:
                raise InputError(
                    f"{place}: {lattice.id!r:.60} is already the id of the lattice in {places[lattice.id]}"
                )
            places[lattice.id] = place
            yield lattice, place
        if not places:
            raise InputError(
                f"{display_name(self.path)} has no lattices; those in a folder end in .slf or .lat"
            )

    def _slf_lattices(self) -> Iterator[tuple[Lattice, str]]:
        files = [Path(self.path)]
        if files[0].is_dir():
            files = sorted(file for file in files[0].iterdir() if _LATTICE_SUFFIX.search(file.name))
        for file in files:
            id = _LATTICE_SUFFIX.sub("", file.name)
            yield from parse_slf(read_lines(file, self.encoding), display_name(file), id, self.max_links)

    def _kaldi_lattices(self) -> Iterator[tuple[Lattice, str]]:
        if self.kaldi.words is None:
            raise InputError("Kaldi's lattices hold word numbers; name their words.txt with --words")
        words = kaldi.WordTable(self.kaldi.words, self.encoding)
        return read_kaldi_lattices(self.path, self.encoding, words, self.kaldi.acoustic_scale, self.max_links)
