import csv
import io
import json

import pytest
import webvtt

MARKUP = 'a --> <b> & {\\an8} "c", d'

SRT = """1
00:00:01,000 --> 00:00:02,000 X1:10 X2:20 Y1:30 Y2:40
{\\an8}<font color="#ff0000">Show <i>fairs</i>,</font> [fairs]
- call pager
duty now

7
00:00:03,000 --> 00:00:04,000
uh
naïve uh

8
00:00:05,000 --> 00:00:06,000
[MUSIC]"""
SRT_EDITED = (
    SRT.replace("<i>fairs", "<i>fares")
    .replace("pager\nduty ", "PagerDuty\n")
    .replace("uh\nnaïve uh", "naïve")
)
VTT = """WEBVTT - fairs

STYLE
::cue { color: lime }

NOTE fairs

fairs
00:01.000 --> 00:02.000 align:start
<v Host>R&amp;D <00:01.500><c.loud>fairs</c>&nbsp;tothe sea</v>
"""
VTT_EDITED = VTT.replace(">fairs<", ">fares<").replace("tothe", "to the")
CSV = 'A title\n\nid;note;text;\n1;"fairs;\nfairs";" ""Naïve"" fairs "\n"2";;tothe\n\n3;x; "uh"\n'
CSV_EDITED = CSV.replace(" fairs ", " fares ").replace("tothe", "to the").replace("uh", "")
TSV = 'start\tend\ttext\n0\t1000\t"Naïve" fairs\n1000\t2000\t"""Big"" fairs"\n2000\t3000\t"fairs"'
FILES = {
    "a.srt": (SRT, SRT_EDITED),
    "a.vtt": (VTT, VTT_EDITED),
    "a.csv": (CSV, CSV_EDITED),
    "a.tsv": (TSV, TSV.replace("fairs", "fares")),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize(
    ("mark", "encoding", "line_end"),
    [("", "utf-8", "\n"), ("\ufeff", "utf-8", "\r\n"), ("\ufeff", "utf-16-be", "\r\n"), ("", "cp1252", "\r")],
)
def test_only_the_changed_words_differ(rewrite, name, mark, encoding, line_end):
    heard, edited = (mark + text.replace("\n", line_end) for text in FILES[name])
    flags = ["--encoding", encoding] if encoding == "cp1252" else []
    assert rewrite(name, heard, *flags, encoding=encoding) == edited
    assert rewrite(name, heard, *flags, "--no-correct", encoding=encoding) == heard


def test_a_word_that_the_encoding_lacks_is_refused(rescore, write):
    write("a.csv", "id,text\n1,cafe\n")
    output = rescore("a.csv", "--output-format", "input", "--encoding", "koi8-r", status=1)
    assert output.out == ""
    assert "koi8-r" in output.err


def test_a_cell_is_quoted_when_its_new_text_needs_it(rewrite):
    rows = csv.reader(io.StringIO(rewrite("a.csv", "id,text,note\n1,arrow,x\n")))
    assert list(rows)[1] == ["1", MARKUP, "x"]


def test_a_tsv_cell_loses_quotes_that_would_now_be_read_as_text(rewrite):
    text = "u\t1\t-1\t%s\nu\t2\t-1\tthe cat sat\n"
    assert rewrite("a.tsv", text % '"the ""cat"" sat"', "--oov-penalty", 9) == text % "the cat sat"


def test_a_winner_fills_a_first_cell_that_was_missing(rewrite):
    text = "u\t1\t-1%s\nu\t2\t-1\tthe cat sat\n"
    assert rewrite("a.tsv", text % "", "--word-bonus", 9) == text % "\tthe cat sat"


def test_subword_pieces_and_markers_give_way_to_words(rewrite):
    assert rewrite("a.tsv", "u\t1\t0\t<s> fairs <sil> sat </s>\n") == "u\t1\t0\t<s> fares <sil> sat </s>\n"
    assert rewrite("a.tsv", "u\t1\t0\t▁the ▁fa irs ▁are\n") == "u\t1\t0\tthe fares are\n"


def test_every_copy_of_a_highlighted_line_is_edited(rewrite):
    text = (
        "1\n00:00:01,000 --> 00:00:02,000\n<u>Show</u> fairs\n\n"
        "2\n00:00:02,000 --> 00:00:03,000\nShow <u>fairs</u>\n\n"
    )
    assert rewrite("a.srt", text) == text.replace("fairs", "fares")


@pytest.mark.parametrize("format", ["srt", "vtt"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.srt", "1\n00:00:01,000 --> 00:00:02,000\narrow\n"),
        ("a.vtt", "WEBVTT\n\n00:01.000 --> 00:02.000\narrow\n"),
        ("a.json", json.dumps({"segments": [{"start": 1, "end": 2, "text": MARKUP.replace(" d", "\n\nd")}]})),
    ],
)
def test_text_that_looks_like_markup_stays_text(rewrite, rescore, write, name, text, format):
    subtitles = rewrite(name, text, format=format)
    assert subtitles.count("-->") == 1
    assert "<b>" not in subtitles
    assert len(webvtt.from_buffer(io.StringIO(subtitles), format=format).captions) == 1
    assert rescore(write(f"again.{format}", subtitles)).out == f"again {MARKUP}\n"


def test_whispers_segments_become_cues_with_their_sound_tags_and_speakers(rewrite):
    segments = [
        {"start": 0.0, "end": 2.5, "text": " Show fairs. [Music]", "speaker": "SPEAKER_00"},
        {"start": 2.5, "end": 3.0, "text": " uh"},
        {"start": 3599.9996, "end": 3661.25, "text": " (applause)"},
    ]
    text = json.dumps({"segments": segments})
    assert rewrite("a.json", text, format="srt") == (
        "1\n00:00:00,000 --> 00:00:02,500\n[SPEAKER_00]: Show fares. [Music]\n\n"
        "2\n01:00:00,000 --> 01:01:01,250\n(applause)\n\n"
    )
    assert rewrite("a.json", text, format="vtt").startswith(
        "WEBVTT\n\n00:00:00.000 --> 00:00:02.500\n<v SPEAKER_00>Show fares. [Music]\n\n01:00:00.000"
    )


def test_srt_becomes_webvtt_with_its_lines_and_sound_tags(rewrite):
    cues = webvtt.from_string(rewrite("a.srt", SRT, format="vtt"))
    assert [(cue.start, cue.text) for cue in cues] == [
        ("00:00:01.000", "Show fares, [fairs]\n- call PagerDuty\nnow"),
        ("00:00:03.000", "naïve"),
        ("00:00:05.000", "[MUSIC]"),
    ]


def test_a_whole_channel_is_cut_into_cues_at_its_pauses(rewrite):
    timed = [("call", 0, 1), ("pager", 1, 2), ("duty", 2, 3), ("show", 60, 61), ("fairs", 61, 62)]
    words = [{"word": word, "start": start, "end": end} for word, start, end in timed]
    alternative = {"transcript": "call pager duty show fairs", "confidence": 0.9, "words": words}
    reply = json.dumps({"metadata": {}, "results": {"channels": [{"alternatives": [alternative]}]}})
    cues = webvtt.from_string(rewrite("a.json", reply, format="vtt"))
    assert [(cue.start, cue.end, cue.text) for cue in cues] == [
        ("00:00:00.000", "00:00:03.000", "call PagerDuty"),
        ("00:01:00.000", "00:01:02.000", "show fares"),
    ]


def test_a_calls_channels_share_one_file_in_order_of_time(rewrite):
    channels = [
        {"alternatives": [{"transcript": word, "words": [{"word": word, "start": start, "end": 3}]}]}
        for word, start in [("fairs", 2), ("hello", 1)]
    ]
    cues = webvtt.from_string(
        rewrite("a.json", json.dumps({"results": {"channels": channels}}), format="vtt")
    )
    assert [(cue.voice, cue.text) for cue in cues] == [("B", "hello"), ("A", "fares")]


def test_rows_with_ids_of_their_own_make_one_file_if_their_times_follow_on(rewrite):
    cues = webvtt.from_string(rewrite("a.csv", "id,start,end,text\nx,0,1.5,fairs\ny,2,3,sat\n", format="vtt"))
    assert [(cue.end, cue.text) for cue in cues] == [("00:00:01.500", "fares"), ("00:00:03.000", "sat")]
