import contextlib
import io
import json

import numpy as np
import pytest
import webvtt

import nucore
from tests.support.commands import run_command

LABELS = ["<pad>", "|", *"ABCDEFGHIJKLMNOPQRSTUVWXYZ"]


def logits(heard):
    """Give each letter a frame, and a blank after it. `dt` is a `d`, or a slightly less likely `t`."""
    frames = []
    for choices in heard.replace("  ", " | ").upper().split():
        frame, blank = np.full((2, len(LABELS)), -20, np.float32)
        frame[[LABELS.index("<pad>" if each == "_" else each) for each in choices]] = -0.3 * np.arange(
            len(choices)
        )
        blank[0] = 0
        frames += [frame, blank]
    return np.array(frames).reshape(-1, len(LABELS))


CAT, DOG = logits("t h e  c a t  s a dt"), logits("a  d o g")


@pytest.fixture
def decode(pets, monkeypatch, tmp_path, write):
    monkeypatch.chdir(tmp_path)
    write("vocab.json", json.dumps({label: index for index, label in enumerate(LABELS)}))
    write("ref", "b a dog\na the cat sat\nc\n")
    np.savez("dev.npz", a=CAT, b=DOG, c=logits(""))

    def decode(path, *arguments, labels="vocab.json", **options):
        return run_command("decode-ctc", pets.path, path, "--labels", labels, *arguments, **options)

    return decode


def test_the_model_mends_the_greedy_transcript(decode, tmp_path):
    output = decode("dev.npz", "--ref", "ref", "--report", "report.html")
    assert output.out == "a the cat sat\nb a dog\nc\n"
    assert output.err == "word error rate: greedy 20.00%, decoded 0.00%, oracle 0.00% (5 words)\n"
    assert "sad" in (tmp_path / "report.html").read_text()
    assert json.loads(decode("dev.npz", "--ref", "ref", "--json", "--cer").out)["reference_words"] == 13


def test_weights_come_from_a_file_and_flags_override_them(decode):
    nucore.Weights(lm_weight=0, oov_penalty=-1, ctc=nucore.CtcWeights()).save("w.json")
    assert decode("dev.npz", "--weights", "w.json").out.split()[3] == "sad"
    assert decode("dev.npz", "--weights", "w.json", "--oov-penalty", 5).out.startswith("a the cat sat\n")


def test_json_has_the_best_texts_and_each_words_times(decode, write):
    write("terms", "dog => Dog\n")
    cat, dog, _ = json.loads(
        decode("dev.npz", "--json", "--top", 2, "--terms", "terms", "--frame-ms", 40).out
    )["results"]
    assert [each["text"] for each in cat["hypotheses"]] == ["the cat sat", "the cat sad"]
    word = dog["best"]["words"][1]
    assert (word["text"], word["start"], word["start_seconds"], dog["frames"]) == ("Dog", 4, 0.16, 10)


def test_subtitles_are_cut_at_pauses_with_the_frames_length(decode, tmp_path):
    np.save("talk.npy", np.concatenate([CAT, logits("| " + "_ " * 38), DOG]))
    cues = webvtt.from_string(decode("talk.npy", "--output-format", "vtt", "--frame-ms", 80).out)
    assert [(cue.start, cue.text) for cue in cues] == [
        ("00:00:00.000", "the cat sat"),
        ("00:00:08.000", "a dog"),
    ]

    assert "--output-dir" in decode("dev.npz", "--output-format", "srt", status=1).err
    decode("dev.npz", "--output-dir", "out")
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == ["a.srt", "b.srt", "c.srt"]
    assert (tmp_path / "out/b.srt").read_text() == "1\n00:00:00,000 --> 00:00:00,200\na dog\n\n"


def test_batches_keep_the_order(decode, monkeypatch):
    monkeypatch.setattr("nucore.speech.file_decoding._BATCH_VALUES", 30)
    stream = io.BytesIO()
    np.savez(stream, **{f"u{n}": [CAT, DOG, DOG][n % 3] for n in range(9, 0, -1)})
    lines = decode("-", stdin=stream.getvalue()).out.splitlines()
    assert lines == [f"u{n} {'a dog' if n % 3 else 'the cat sat'}" for n in range(9, 0, -1)]


def test_the_blank_is_named_by_its_label_or_its_index(decode, write):
    write("tokens.txt", "\n".join(["nothing", *LABELS[1:]]))
    assert "--blank" in decode("dev.npz", labels="tokens.txt", status=1).err
    for blank in ("nothing", 0):
        assert decode("dev.npz", "--blank", blank, labels="tokens.txt").out.startswith("a the cat sat\n")


@pytest.mark.parametrize(
    ("bad", "arguments", "message"),
    [
        (CAT.T, [], "transpose"),
        (CAT * np.nan, [], "NaN"),
        (CAT[:, :20], [], "labels"),
        (CAT, ["--ref", "ref"], "is not in ref"),
    ],
)
@pytest.mark.slow
def test_a_bad_utterance_is_named_and_nothing_is_printed(decode, bad, arguments, message):
    np.savez("dev.npz", a=CAT, faulty=bad)
    output = decode("dev.npz", *arguments, status=1)
    [line] = output.err.splitlines()
    assert (output.out, message in line, "faulty" in line) == ("", True, True)


def test_rescore_points_emissions_to_this_command(decode, pets):
    assert "nucore decode-ctc" in run_command("rescore", pets.path, "dev.npz", status=1).err


def test_progress_counts_the_frames(decode, monkeypatch):
    steps = []
    bars = contextlib.nullcontext(lambda stage, done, total: steps.append((done, total)))
    monkeypatch.setattr("nucore.cli.decode_ctc.progress_bars", lambda: bars)
    monkeypatch.setattr("nucore.speech.file_decoding._BATCH_VALUES", 1)
    decode("dev.npz")
    assert steps == [(0, 32), (22, 32), (32, 32), (32, 32)]
