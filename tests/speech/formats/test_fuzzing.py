"""Damaged input is read or refused with an `InputError`. NUCORE_FUZZ_ROUNDS makes the run longer."""

import contextlib
import json
import math
import os
import random
import re

import pytest

from nucore import InputError, read_references
from nucore.speech.evaluation.references import References
from nucore.speech.evaluation.wer import Reference
from nucore.speech.formats.catalog import NBEST_FORMATS
from nucore.speech.formats.kaldi import KaldiOptions
from nucore.speech.recognizer_output import RecognizerOutput

pytestmark = pytest.mark.filterwarnings("ignore::nucore.InputWarning")

ROUNDS = int(os.environ.get("NUCORE_FUZZ_ROUNDS", 25))
CHOICES = [{"transcript": "a b", "lexical": "a", "confidence": 0.5, "items": [{"confidence": "0.5"}]}] * 2
RECORDS = [
    {"text": "a", "segments": [{"id": 0, "text": "a", "avg_logprob": -1}]},
    [[0, 0, 0.5, 1.5, "a", [1]]],
    {"file": "u", "response": {"results": [{"alternatives": CHOICES, "channelTag": 1, "isFinal": True}]}},
    {"results": {"u": {"inlineResult": {"transcript": {"results": [{"alternatives": CHOICES}]}}}}},
    {
        "jobName": "u",
        "results": {"transcripts": [], "segments": [{"start_time": "1", "alternatives": CHOICES}]},
    },
    {"Transcript": {"Results": [{"ChannelId": "ch_1", "Alternatives": CHOICES}]}},
    {"source": "u", "recognizedPhrases": [{"recognitionStatus": "Success", "channel": 1, "nBest": CHOICES}]},
    {"results": {"channels": [{"alternatives": CHOICES}]}},
    {"type": "Results", "channel_index": [0, 1], "channel": {"alternatives": CHOICES}},
    {"alternatives": [{"text": "a", "confidence": 9}]},
    {"u": {"ref": "a", "hyp_1": {"text": "a", "score": -1}}},
    {"utterances": [{"id": "u", "hypotheses": [["a", -1], {"text": "b", "score": -2}]}]},
    {"id": "u", "nbest": ["a", "b"], "scores": [-1, -2], "text": "a"},
    [{"audio_filepath": "u", "offset": 1, "rank": 1, "text": "a", "confidence": 0.5}],
]
TEXTS = [
    "u\t1\t-1\ta b\nu\t2\t-2\t\n",
    'sep=;\ntext;id;confidence;file\n"a; b";u;0.5;f\n',
    "a b\t-1\na\ttensor(-2.)\nb\t-1\n",
    "0 ||| a |0-0| ||| LM0= -1 ||| -2\n",
    "-1 -2 1 a\n",
    "NBestList2.0\n(-3) a ( st: 0.1 et: 0.5 g: -1 a: -2 )\n",
    '#!MLF!#\n"*/u.lab"\n0 10 s2 -1.0 ah -2.0 \\303\\251\n///\nsil\n.\n',
    "<s> a { b / (c) / { @ / d } } </s> (u -5)\n",
    ";; x\nu A s 0.1 0.5 <o,f> a { b / c }\nu A s 0.5 0.9 IGNORE_TIME_SEGMENT_IN_SCORING\n",
    "u A 0.1 0.2 a 0.5\nu A * * <ALT_BEGIN>\nu A 0.3 0.1 b\nu A * * <ALT>\nu A * * <ALT_END>\n",
    "u sil a [noise] sil\nv 0.5 1.5 b\n",
    "UTTERANCE=u base=10 lmscale=2 dir=b\nN=2 L=1\nI=0 W=a a=-1\nI=1\nJ=0 S=0 E=1 l=-1 p=0.5\n",
    "J=0 S=0 E=1 W=a p=0.5\nJ=1 S=0 E=1 W=b p=0.5\n",
    "u\n0 1 1 1,2,3\n1 0,0,\n\n",
]
PIECES = [
    *'\t\n ,;"\\{}/()[]@*.#=é²',
    "",
    "nan",
    "-inf",
    "1e308",
    "-1e308",
    "0",
    "9" * 400,
    "9" * 5000,
    "\\377",
    "|||",
]
VALUES = [
    None,
    True,
    -1,
    99,
    1e308,
    math.nan,
    10**400,
    "",
    "x",
    "\ud800",
    [],
    [[]],
    [None],
    {},
    {"\ud800": {}},
]


def damaged_text(text, rng):
    pieces = re.findall(r"\w+|\W", text)
    for _ in range(rng.randint(1, 3)):
        place = rng.randrange(len(pieces) + 1)
        donor = rng.choice([PIECES, PIECES, re.findall(r"\S+|\s", rng.choice(TEXTS))])
        pieces[place : place + rng.choice([0, 1, 1, 4])] = [rng.choice(donor)]
    return "".join(pieces)


def damaged_value(value, rng):
    if not isinstance(value, dict | list) or not value or rng.random() < 0.15:
        return rng.choice([*VALUES, rng.choice(RECORDS)])
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    copy = value.copy()
    copy[key] = damaged_value(value[key], rng)
    return copy


def read_every_way(path, words, references, format):
    """Whatever is read can be printed and ranked."""
    with contextlib.suppress(InputError):
        for id, text in read_references(path).items():
            assert Reference(text).errors("zebra") > 0 or "zebra" in text
            (id + text).encode()
    for name in None, format:
        with contextlib.suppress(InputError):
            output = RecognizerOutput(path, name, kaldi=KaldiOptions(words=words))
            if output.holds_lattices:
                assert all(lattice.incoming for lattice, _ in output.lattices())
                continue
            for utterance, _ in output.lists(references and References(references, None)):
                for each in utterance.hypotheses:
                    assert isinstance(each.score, float)
                    (utterance.id + each.text).encode()


@pytest.mark.parametrize("number", range(len(TEXTS) + len(RECORDS)))
@pytest.mark.slow
def test_damaged_files_are_read_or_refused(write, number):
    rng, sample = random.Random(number), [*TEXTS, *RECORDS][number]
    words, references = write("words", "<eps> 0\na 1\n"), write("ref", "u a b\nv a\n")
    for _ in range(ROUNDS):
        if isinstance(sample, str):
            text = damaged_text(sample, rng)
        elif rng.random() < 0.8:
            text = json.dumps(damaged_value(sample, rng))
        else:
            text = damaged_text(json.dumps(sample), rng)
        path = write(rng.choice(["u", "u", "u", "u.lab", "u.ctm", "u.stm", "u.csv"]), text)
        read_every_way(path, words, rng.choice([None, references]), rng.choice([*NBEST_FORMATS, "slf"]))
