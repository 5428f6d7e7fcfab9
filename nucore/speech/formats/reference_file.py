"""What a file of references holds, whatever its kind."""

from dataclasses import dataclass, field

from nucore.errors import InputError
from nucore.speech.formats.fields import Table, add_key
from nucore.text.files import FilePath


@dataclass(frozen=True)
class PlainTranscript:
    """A text file read as the words of one recording, where it could also be lines of `id text`."""

    #: Has one entry, under the file's name.
    table: Table
    first_words: list[str]
    #: The lines start as sentences do, and so plainly have no ids.
    is_prose: bool
    #: Why the file cannot be read as `id text`, if it cannot.
    refusal: InputError | None


@dataclass
class ReferenceFile:
    table: Table
    #: Other ids that an entry of any of the tables is known by.
    aliases: dict[str, str] = field(default_factory=dict)
    #: The same references under other ids: those of another column, or an stm file's lines one by one.
    other_tables: list[Table] = field(default_factory=list)
    transcript: PlainTranscript | None = None
    #: The entries that have a stretch of time which is not to be scored, with its place.
    gaps: dict[str, str] = field(default_factory=dict)
    #: The format is HTK's, in which `sil` and `sp` are pauses.
    has_pauses: bool = False
    #: Each line's first word was taken as its id, which is wrong if the file has no ids.
    ids_unmarked: bool = False
    #: The file is one recording, and has no id but its own name.
    is_named_by_file: bool = False
    #: The folded name of the column that the texts are from, in a table or in JSON Lines.
    column: str = ""
    #: The files that were read, which should not also be the hypotheses.
    files: list[FilePath] = field(default_factory=list)

    def merge(self, other: "ReferenceFile") -> None:
        """Add the references of another file of the same folder."""
        for id, (place, text) in other.table.items():
            add_key(self.table, id, text, place)
        if other.other_tables:
            self.other_tables = self.other_tables or [{}]
            self.other_tables[0] |= other.other_tables[0]
        self.aliases |= other.aliases
        self.gaps |= other.gaps
        self.has_pauses |= other.has_pauses
        self.files += other.files
