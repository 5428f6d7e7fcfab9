"""Files that look enough like lists, lattices or references to be mistaken for them, and are not read."""

import re
from collections.abc import Sequence

from nucore.errors import InputError
from nucore.speech.formats.json_records import Record

_TO_SLF = "convert it to SLF with `lattice-tool {} -write-htk`"
_TO_SRT = "convert it with `ffmpeg -i FILE out.srt`"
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
    (r"\[Script Info\]", "subtitles in SubStation Alpha's format", _TO_SRT),
    (
        r"(<\?xml.*\n?)?<tt[ >:]",
        "subtitles in TTML",
        "convert it to SRT with `tt convert` of the package ttconv",
    ),
    (r"(?i:<sami>)", "subtitles in SAMI", _TO_SRT),
    (r"\d+:\d\d:\d\d\.\d+,\d+:\d\d:\d\d\.\d+\n", "subtitles in YouTube's SBV format", _TO_SRT),
    (r"\{\d+\}\{\d+\}", "subtitles in MicroDVD's format", _TO_SRT),
    (r"Scenarist_SCC", "captions in Scenarist's format", _TO_SRT),
    (r"(\[\w+:.*\]\n)*\[\d\d:\d\d\.\d\d\]", "lyrics in LRC format", _TO_SRT),
    (
        r"results \{\nalternatives \{",
        "Google's reply as Python prints it",
        "save `type(response).to_json(response)`",
    ),
    (r"\[?\{'\w+': ", "Python's printout of a dict, and not JSON", "write it with `json.dump`"),
    (
        r"(sentence1|pass1_best): ",
        "the log of Julius",
        "write each `sentence` line as a row of id, rank, score and text",
    ),
    (
        r"(event: \S+\n)?data: \{",
        "a stream of server-sent events",
        "keep its JSON, with `sed -n 's/^data: {/{/p'`",
    ),
    (r"FSG_BEGIN|#?JSGF V", "a Sphinx grammar", "use the lattices that the decoder writes"),
    (r"digraph\b.*\{|graph: \{", "a drawing of a lattice (dot or aiSee)", "have the lattice written as SLF"),
    (r"SFrm EFrm ", "Sphinx's forced alignment", "use the transcripts that were aligned"),
    (r"<SYSTEM |DUMP OF SYSTEM|,-{9}", "a report of sclite's", "use the references that sclite was given"),
    (r"(signal \S+|separator ;|nfields \d)\n", "in ESPS's label format", "convert it with HTK's HLEd"),
    (r"File type = \"ooTextFile", "a Praat TextGrid", "write references as `id text`"),
    (r"\{\\rtf", "a document in Rich Text Format", "save it as plain text"),
    (r"(?i:<html|<!doctype html)", "a web page", "save it as plain text"),
    (r"@(UTF8|Begin)\n", "a transcript in TalkBank's CHAT format", "write its words with CLAN's `flo`"),
    (r"token\|speaker\|", "in Rev's nlp format", "keep its words, with `tail -n +2 FILE | cut -d'|' -f1`"),
    (r"\S+: (ref|hyp)=\[", "icefall's printout of its results", "write each side as lines of `id text`"),
    (
        r"(.*\n){0,50}?H-\d+ -?[0-9.]+ .*\n(D-.*\n)?P-\d+ ",
        "the log of fairseq-generate",
        "keep its hypotheses, with `grep ^D- FILE`",
    ),
    (r"<\?xml|<!DOCTYPE", "XML", "write references as `id text`, and lists as TSV"),
    (
        r"\\data\\\nngram ",
        "an ARPA language model",
        "check the arguments' order, or use `nucore import-arpa`",
    ),
]
# The maker, the path of folded names that shows its JSON, and a jq filter that converts it.
_JSON_KINDS = [
    ("Gladia", "result.transcription.utterances", ".result.transcription.utterances[] | del(.words)"),
    ("Gladia", "transcription.utterances", ".transcription.utterances[] | del(.words)"),
    (
        "AWS HealthScribe",
        "conversation.transcriptsegments",
        '.Conversation.TranscriptSegments[] | {start: .BeginAudioTime, "end": .EndAudioTime, text: .Content}',
    ),
    (
        "Google Video Intelligence",
        "annotationresults.speechtranscriptions",
        ".annotationResults[] | {results: .speechTranscriptions}",
    ),
    ("Oracle", "transcriptions.tokens", ".transcriptions[0] | {text: .transcription}"),
    (
        "Yandex SpeechKit",
        "response.chunks.alternatives",
        ".response.chunks[] | {text: .alternatives[0].text}",
    ),
    (
        "Alibaba",
        "transcripts.sentences",
        '.transcripts[].sentences[] | {start: (.begin_time / 1000), "end": (.end_time / 1000), text}',
    ),
    ("Speechmatics v1", "speakers.time", '{text: [.words[].name] | join(" ")}'),
    (
        "Kaldi GStreamer server",
        "result.hypotheses",
        "select(.result.final) | {alternatives: .result.hypotheses}",
    ),
    ("Lhotse", "supervisions", ".supervisions[] | {id, text}"),
    ("Baidu", "corpusno", "{hypotheses: .result}"),
    ("Tencent", "response.audioduration", "{text: .Response.Result}"),
    ("Azure Video Indexer", "videos.insights", "{segments: .videos[0].insights.transcript}"),
    (
        "Microsoft Teams",
        "entries.speakerdisplayname",
        '.entries[] | {start: .startOffset, "end": .endOffset, text}',
    ),
    ("SpeechRecognition", "alternative.transcript", "{results: [{alternatives: .alternative}]}"),
    (
        "DeepSpeech",
        "transcripts.words",
        '.transcripts[] | {text: [.words[].word] | join(" "), score: .confidence}',
    ),
    ("Soniox", "tokens.isfinal", "{text: [.tokens[] | select(.is_final).text] | add} | select(.text)"),
    (
        "YouTube",
        "events.tstartms",
        ".events[] | select(.segs) | {start: (.tStartMs / 1000), text: [.segs[].utf8] | add}",
    ),
]


def refuse_foreign_json(record: Record, name: str) -> None:
    """Raise an error that names the maker if a record is of one whose JSON is not read."""
    if record.label("mode").startswith("2pass"):  # its `is_final` marks the end of the audio
        raise _foreign_json(name, "FunASR", 'select(.mode == "2pass-offline") | {text}')
    if record.has("text", str):
        return
    if "sessionid" in record and record.has("words", str):
        raise _foreign_json(
            name, "MeetEval", ".[] | {file: .session_id, speaker, start_time, end_time, text: .words}"
        )
    for maker, path, jq_filter in _JSON_KINDS:
        if _has_path(record, path.split(".")):
            raise _foreign_json(name, maker, jq_filter)


def _has_path(record: Record, path: list[str]) -> bool:
    """Of an array, only the first object is looked into."""
    name, *rest = path
    if not rest:
        return name in record
    inner = [record.child(name)] if record.has(name, dict) else record.objects(name, most=1)
    return any(_has_path(each, rest) for each in inner)


def _foreign_json(name: str, maker: str, jq_filter: str) -> InputError:
    return InputError(f"{name} is {maker}'s JSON, which is not read; convert it with `jq -c '{jq_filter}'`")


def refuse_foreign(head: Sequence[str], name: str) -> None:
    """Raise an error that names the format if `head`, a file's first lines, is of one that is not read."""
    lines = (" ".join(line[:500].split()) for line in head)
    start = "".join(f"{line}\n" for line in lines if line and not line.startswith(("#", ";;")))
    for pattern, what, remedy in _KINDS:
        if re.match(pattern, start):
            raise InputError(f"{name} is {what}, which is not read; {remedy}")
