"""Writing transcripts back into SRT and WebVTT, between their tags and their line breaks."""

import re
from collections.abc import Iterable, Sequence
from functools import partial

from nucore.speech.writing.cues import escape, without_arrows
from nucore.speech.writing.revisions import Revision
from nucore.speech.writing.source_text import SourceText, Span, Splice, WrittenText, spliced
from nucore.text.subtitles import Cue, Piece

_LINE_END_BEFORE = re.compile(r"(\r\n|\r|\n)\Z")


def rewrite_subtitles(
    source: SourceText, segments: Iterable[tuple[Sequence[Cue], Revision]], format: str
) -> str:
    """An utterance has several cues where the recognizer cut them inside a word."""
    splices_of_line: dict[Span, list[Splice]] = {}
    for cues, revision in segments:
        pieces = [piece for cue in cues for piece in cue.pieces]
        for copy in filter(None, [pieces, *(repeat for cue in cues for repeat in cue.repeats)]):
            written = _written_text(source, copy)
            lines = {source.line(piece.line) for piece in copy}
            for splice in written.splices(revision.changes_in(written.text), partial(escape, format=format)):
                line = next(line for line in lines if line.start <= splice.start <= line.end)
                splices_of_line.setdefault(line, []).append(splice)
    return spliced(
        source.text, [_revised_line(source.text, *each, format) for each in splices_of_line.items()]
    )


def _written_text(source: SourceText, pieces: Sequence[Piece]) -> WrittenText:
    texts: list[str] = []
    spans: list[Span] = []
    for piece in pieces:
        start, end = (source.line(piece.line).start + column for column in (piece.start, piece.end))
        written = source.text[start:end]
        if written == piece.text:
            spans += (Span(position, position + 1) for position in range(start, end))
        else:
            spans += [Span(start, end)] * len(piece.text)
        is_line_break = piece.text == " " and (not written or written.startswith("<"))
        texts.append("\n" if is_line_break else piece.text)
    return WrittenText("".join(texts), [*spans, Span(end, end)])


def _revised_line(text: str, line: Span, splices: list[Splice], format: str) -> Splice:
    within = [Splice(start - line.start, end - line.start, new) for start, end, new in splices]
    revised = spliced(text[line.start : line.end], within)
    if revised.strip():
        # A new word and the text beside it may together make an arrow.
        return Splice(line.start, line.end, without_arrows(revised, format))
    # A blank line would end the cue, so a line that has lost all its words goes.
    line_end = _LINE_END_BEFORE.search(text, max(line.start - 2, 0), line.start)
    return Splice(line_end.start() if line_end else line.start, line.end, "")
