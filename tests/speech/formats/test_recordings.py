"""Whisper and the cloud services. Each sample has the layout in its maker's documentation or source."""

import io
import itertools
import json
import random
import sys
from math import log

import jiwer
import pytest

import nucore
from nucore import InputError, read_nbest

DOOR, DRAWER, OVEN = "open the door", "open the drawer", "the oven"
SEGMENTS = [
    {
        "id": n,
        "seek": 0,
        "start": n,
        "end": n + 1,
        "text": f" {text}",
        "tokens": [50364],
        "avg_logprob": score,
    }
    for n, (text, score) in enumerate([(DOOR, -0.25), (OVEN, -0.5)])
]
WHISPER = {"talk#1": [(DOOR, -0.25)], "talk#2": [(OVEN, -0.5)]}
UNSCORED = {"talk#1": [(DOOR, 0)], "talk#2": [(OVEN, 0)]}
CONFIDENT = {"talk#1": [(DOOR, log(0.9)), (DRAWER, log(0.6))], "talk#2": [(OVEN, log(0.5))]}
CHANNELS = {"talk-A": CONFIDENT["talk#1"], "talk-B": CONFIDENT["talk#2"]}
FIRST = [{"transcript": DOOR, "confidence": 0.9}, {"transcript": DRAWER, "confidence": 0.6}]
SECOND = [{"transcript": f" {OVEN}", "confidence": 0.5}]
GOOGLE = {"results": [{"alternatives": FIRST, "resultEndTime": "1.5s"}, {"alternatives": SECOND}]}


def lines(*records):
    return "".join(f"{json.dumps(each)}\n" for each in records)


def aws_alternative(text, *confidences):
    words = zip(text.split(), confidences, strict=True)
    items = [{"type": "pronunciation", "content": word, "confidence": str(p)} for word, p in words]
    return {
        "transcript": text,
        "items": [*items, {"type": "punctuation", "content": ".", "confidence": "0.0"}],
    }


def azure_choices(alternatives, spell=str):
    return [
        {
            spell("confidence"): each["confidence"],
            spell("lexical"): each["transcript"],
            spell("display"): "X.",
        }
        for each in alternatives
    ]


def azure_phrase(alternatives, ticks, channel=0):
    choices = azure_choices(alternatives)
    return {"recognitionStatus": "Success", "channel": channel, "offsetInTicks": ticks, "nBest": choices}


def deepgram_message(alternatives, final):
    return {
        "type": "Results",
        "channel_index": [0, 1],
        "is_final": final,
        "channel": {"alternatives": alternatives},
    }


AWS_SEGMENTS = [
    {
        "start_time": "0.1",
        "alternatives": [aws_alternative(DOOR, 1, 1, 0.9), aws_alternative(DRAWER, 1, 0.8, 0.75)],
    },
    {"start_time": "10.0", "alternatives": [aws_alternative(OVEN, 0.5, 1)]},
]
SAMPLES = {
    "whisper openai": ({"text": f" {DOOR} {OVEN}", "segments": SEGMENTS, "language": "en"}, WHISPER),
    "whisper faster, an array": (SEGMENTS, WHISPER),
    "whisper faster, lines": (lines(*SEGMENTS), WHISPER),
    "whisper faster, tuples": ([list(each.values()) for each in SEGMENTS], UNSCORED),
    "whisper cpp": (
        {
            "model": {"type": "base", "text": {"ctx": 448}},
            "result": {"language": "en"},
            "transcription": [
                {
                    "offsets": {"from": 0, "to": 900},
                    "text": f" {DOOR}",
                    "tokens": [{"text": "[_BEG_]", "p": 0.9}],
                },
                {"offsets": {"from": 900, "to": 2000}, "text": f" {OVEN} [BLANK_AUDIO]"},
            ],
        },
        UNSCORED,
    ),
    "whisper text alone": ({"text": f"<|0.00|>{DOOR}<|1.20|>"}, {"talk": [(DOOR, 0)]}),
    "whisper silence": ({"text": "", "segments": []}, {"talk": [("", 0)]}),
    "google": (GOOGLE, CONFIDENT),
    "google operation": ({"name": "7", "done": True, "response": GOOGLE}, CONFIDENT),
    "google batch": ({"results": {"gs://b/a.wav": {"inlineResult": {"transcript": GOOGLE}}}}, CONFIDENT),
    "google top confidence": (
        {
            "results": [
                {"alternatives": [FIRST[0], {"transcript": DRAWER}, {"transcript": OVEN, "confidence": 0.0}]}
            ]
        },
        {"talk": [(DOOR, 0), (DRAWER, 0), (OVEN, 0)]},
    ),
    "google stream": (
        lines(
            {"results": [{"alternatives": [{"transcript": "oh"}], "stability": 0.01}]},
            *({"results": [{"alternatives": each, "is_final": True}]} for each in (FIRST, SECOND)),
        ),
        CONFIDENT,
    ),
    "google speakers": (
        {"results": [*GOOGLE["results"], {"alternatives": [{"words": [{"word": "open", "speakerTag": 1}]}]}]},
        CONFIDENT,
    ),
    "google channels": (
        {"results": [{"alternatives": SECOND, "channelTag": 2}, {"alternatives": FIRST, "channelTag": 1}]},
        CHANNELS,
    ),
    "google silence": ({"totalBilledTime": "2s", "requestId": "1"}, {"talk": [("", 0)]}),
    "aws": (
        {"jobName": "j", "results": {"transcripts": [{"transcript": "x"}], "segments": AWS_SEGMENTS}},
        CONFIDENT,
    ),
    "aws no alternatives": (
        {"results": {"transcripts": [{"transcript": DOOR}], "items": []}},
        {"talk": [(DOOR, 0)]},
    ),
    "aws stream": (
        lines(
            *(
                {"Transcript": {"Results": [{"IsPartial": partial, "Alternatives": [{"Transcript": text}]}]}}
                for partial, text in [(True, "oh"), (False, DOOR), (False, OVEN)]
            )
        ),
        UNSCORED,
    ),
    "azure short audio": (
        lines(
            *(
                {"Id": "f0", "RecognitionStatus": "Success", "NBest": azure_choices(each, str.title)}
                for each in (FIRST, SECOND)
            )
        ),
        CONFIDENT,
    ),
    "azure batch": (
        {"source": "a.wav", "recognizedPhrases": [azure_phrase(SECOND, 9e7), azure_phrase(FIRST, 7.0)]},
        CONFIDENT,
    ),
    "azure channels": ({"recognizedPhrases": [azure_phrase(SECOND, 0, 1), azure_phrase(FIRST, 5)]}, CHANNELS),
    "azure combined alone": (
        {"combinedRecognizedPhrases": [{"channel": 0, "lexical": DOOR}]},
        {"talk": [(DOOR, 0)]},
    ),
    "azure simple": ({"RecognitionStatus": "Success", "DisplayText": "Open."}, {"talk": [("Open.", 0)]}),
    "azure silence": ({"RecognitionStatus": "InitialSilenceTimeout"}, {"talk": [("", 0)]}),
    "deepgram": (
        {"metadata": {}, "results": {"channels": [{"alternatives": FIRST}, {"alternatives": SECOND}]}},
        CHANNELS,
    ),
    "deepgram stream": (
        lines(
            deepgram_message([{"transcript": "oh", "confidence": 0.1}], False),
            deepgram_message(FIRST, True),
            {"type": "UtteranceEnd", "channel": [0, 1]},
            deepgram_message(SECOND, True),
            {"type": "Metadata"},
        ),
        CONFIDENT,
    ),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_each_layout_is_detected_and_read(write, name):
    content, expected = SAMPLES[name]
    path = write("talk.wav.json", content if isinstance(content, str) else json.dumps(content, indent=1))
    for format in None, name.split()[0]:
        found = {each.id: [(h.text, h.score) for h in each.hypotheses] for each in read_nbest(path, format)}
        assert found == {id: [(t, pytest.approx(s)) for t, s in pairs] for id, pairs in expected.items()}


@pytest.mark.parametrize(
    ("format", "content", "message"),
    [
        (None, {"error": {"code": 403, "message": "Denied"}}, "the service's error.*Denied"),
        (None, {"err_code": "X", "err_msg": "Bad audio"}, "the service's error.*Bad audio"),
        (None, {"RecognitionStatus": "Error"}, "status is 'Error'"),
        (None, {"results": {"gs://b/a.wav": {"uri": "gs://b/a.json"}}}, "in a file of their own"),
        (None, {"results": [{"alternatives": [{"transcript": "a", "confidence": 93}]}]}, "not a probability"),
        (None, {"segments": [{"text": 7}]}, '"text" should be a string'),
        *((format, GOOGLE, "check --format") for format in ("whisper", "aws", "azure", "deepgram")),
        ("google", {"segments": SEGMENTS}, "check --format"),
    ],
)
def test_failures_and_other_makers_output_are_refused(write, format, content, message):
    with pytest.raises(InputError, match=message):
        read_nbest(write("talk.json", json.dumps(content)), format)


def test_a_folder_has_a_recording_in_each_json_file(write, command, first_pass):
    write("out/a.json", json.dumps({"segments": SEGMENTS}))
    write("out/b.json", json.dumps({"segments": SEGMENTS[:1]}))
    write("out/a.tsv", "start\tend\ttext\n0\t1000\topen\n")
    write("truth/a.txt", "open the\ndoor the oven\n")
    write("truth/b.txt", "open a door")

    assert command("rescore", "out").out == f"a#1 {DOOR}\na#2 {OVEN}\nb {DOOR}\n"
    assert command("rescore", "out", "--by-recording").out == f"a {DOOR} {OVEN}\nb {DOOR}\n"
    assert first_pass("out", "--ref", "truth") == (1, 8)


def test_standard_input_is_detected_and_takes_the_only_reference(write, first_pass, monkeypatch):
    monkeypatch.setattr(
        sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(json.dumps(GOOGLE).encode())))
    )
    assert first_pass("-", "--ref", write("ref", f"call {DOOR} {OVEN}\n")) == (0, 5)


def test_replies_without_ids_take_as_many_references_in_order(write, first_pass, command):
    write("replies", lines(*({"results": [{"alternatives": each}]} for each in (FIRST, SECOND))))
    write("ref", f"b {DOOR}\na {OVEN}\n")
    write("fewer", f"b {DOOR}\n")
    assert first_pass("replies", "--ref", "ref", warning="take the references in order") == (0, 5)
    assert "'replies' is not in fewer" in command("rescore", "replies", "--ref", "fewer", status=1).err


def test_vosks_results_for_one_recording_share_its_reference(write, first_pass):
    write(
        "talk.json", lines(*({"alternatives": [{"text": text, "confidence": 99}]} for text in (DOOR, OVEN)))
    )
    assert first_pass("talk.json", "--ref", write("ref", f"talk {DOOR} {OVEN}\n")) == (0, 5)


@pytest.mark.parametrize("seed", range(6))
def test_a_recordings_rates_are_those_of_its_joined_segments(write, command, seed):
    rng = random.Random(seed)

    def text(most):
        return " ".join(rng.choices(["open", "the", "door", "oven"], k=rng.randint(1, most)))

    lists, truth = [[text(3) for _ in range(3)] for _ in range(4)], text(12)
    results = [{"alternatives": [{"transcript": each} for each in texts]} for texts in lists]
    arguments = [write("talk.json", json.dumps({"results": results})), "--ref", write("ref", f"talk {truth}")]

    rates = json.loads(command("rescore", *arguments, "--json").out)
    winner = command("rescore", *arguments, "--by-recording").out.removeprefix("talk ")
    every = [100 * jiwer.wer(truth, " ".join(choice)) for choice in itertools.product(*lists)]
    expected = [every[0], 100 * jiwer.wer(truth, winner), min(every)]
    assert [rates["first_pass_wer"], rates["wer"], rates["oracle_wer"]] == pytest.approx(expected)


def test_the_library_tunes_segments_against_their_recordings_reference(write, doors):
    results = [{"alternatives": [{"transcript": "oven the door"}, {"transcript": DOOR}]}] * 2
    utterances = read_nbest(write("talk.json", json.dumps({"results": results})))
    rates = nucore.tune(doors, utterances, {"talk": f"{DOOR} {DOOR}"}).rates
    assert (rates.first_pass_wer, rates.wer, rates.reference_words) == (pytest.approx(100 / 3), 0, 6)
