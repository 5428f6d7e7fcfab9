"""Whatever file KenLM takes is imported, and then scores as in KenLM."""

import math
import random
import re
import warnings
from pathlib import Path

import pytest

import nucore
from nucore.text.invalid_bytes import decode_with_stand_ins

FILES = Path(__file__).with_name("files")
LN_10 = math.log(10)
ODD_WORDS = [
    *"a b <S> </S> <Unk> <UNK> -1.5 0 e5 inf \\end\\ \\2-grams: # ngram café cafe\u0301".encode().split(),
    *[
        b"\xff",
        b"ov\xe9",
        b"ov\xe8",
        b"\xed\xa0\x80",
        b"\xc2\x85",
        b"\xc2\xa0",
        b"\xef\xbb\xbf",
        b"\x1c",
        b"a\fb",
    ],
]


def odd_file(rng):
    """Return a file with each of KenLM's liberties here and there, and its n-grams."""

    def now_and_then(usual, *unusual):
        return rng.choice(unusual) if rng.random() < rate else usual

    def number(usual):
        return now_and_then(
            b"%.3f" % usual, b"-999", b"-99", b"0", b"-0", b"-.5", b"-2.", b"-1E-2", b"-3e+7", b"+0"
        )

    rate, order, end = rng.choice([0.03, 0.15]), rng.randrange(2, 5), rng.choice([b"\n", b"\r\n"])
    words = [*rng.sample(ODD_WORDS, 5), b"<s>", b"</s>", *[b"<unk>"] * rng.randrange(3)]
    levels = [[(word,) for word in [*words, *rng.choices(words, k=rng.randrange(3))]]]
    for _ in range(order - 1):
        levels.append([(*a, b[-1]) for a in levels[-1] for b in levels[-1] if a[1:] == b[:-1]])
        levels[-1] = rng.choices(levels[-1], k=rng.randrange(25)) if levels[-1] else []
    text = now_and_then(b"", b"#\xff\0\n \f\n", b"# \\data\\\n", b"#\n" * 10_001) + b"\\data\\" + end
    for length, level in enumerate(levels, 1):
        form = now_and_then(b"ngram %d=%d", b"ngram  +%d= +%d", b"ngram 0%d=00%d # note", b"ngram %d=%d.0")
        text += form % (length, len(level)) + end
    for length, level in enumerate(levels, 1):
        rng.shuffle(level)
        text += end + b"\\%d-grams:" % length + end
        for ngram in level:
            text += now_and_then(b"", b" ", b"\n", b"\v", b"\f\n") + number(rng.uniform(-3, 0))
            text += now_and_then(b"\t", b"\t ", b"\t\n", *[b" ", b""] * (length > 1)) + ngram[0]
            text += b"".join(now_and_then(b" ", b"\t", b"  ", b"\r", b"\n") + word for word in ngram[1:])
            if length == order:
                text += now_and_then(end, b"\t0 ", b"\t-0" + end)
            elif rng.random() < 0.7:
                text += now_and_then(b"\t", b"\t ", b"\t\n") + number(rng.uniform(-1, 0)) + end
            else:
                text += end
    return text + end + b"\\end\\" + now_and_then(end, b"", b"\n\n \n"), levels


def assert_scores_alike(kenlm, model, path, levels, rng):
    peer = kenlm.Model(str(path))
    # KenLM's queries are split at form feeds, and markers inside a query are tested with nucore.kenlm.
    ngrams = [
        [w for w in ngram if w not in (b"<s>", b"</s>", b"a\fb")] for level in levels for ngram in level
    ]
    for ngram in ngrams:
        words = [*rng.choice([[], [b"zzz"], *ngrams]), *ngram]
        theirs = [score for score, *_ in peer.full_scores(b" ".join(words))]
        ours = model.tokens(["<s>", *map(decode_with_stand_ins, words), "</s>"])
        assert [token.logprob / LN_10 for token in ours] == pytest.approx(theirs, rel=1e-6, abs=1e-5), words


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::nucore.InputWarning")
def test_generated_files_score_as_in_kenlm_and_so_do_their_exports(kenlm, imported, tmp_path):
    taken = 0
    for seed in range(60):
        rng = random.Random(seed)
        text, levels = odd_file(rng)
        (tmp_path / "in.arpa").write_bytes(text)
        try:
            kenlm.Model(str(tmp_path / "in.arpa"))
        except (OSError, UnicodeDecodeError):
            continue
        taken += 1
        print("seed", seed)
        model = imported(text)
        nucore.export_arpa(model, tmp_path / "out.arpa")
        for name in ("in.arpa", "out.arpa"):
            assert_scores_alike(kenlm, model, tmp_path / name, levels, rng)
    assert taken > 40


def test_damaged_files_are_imported_or_refused_by_name(imported):
    outcomes = set()
    for seed in range(150):
        rng = random.Random(seed)
        text = bytearray(odd_file(rng)[0])
        for _ in range(rng.randrange(1, 4)):
            place = rng.randrange(len(text))
            text[place : place + rng.randrange(3)] = bytes(
                rng.choices(b"\0\t\n\r \\-.09e\xff", k=rng.randrange(3))
            )
        with warnings.catch_warnings(action="ignore", category=nucore.InputWarning):
            try:
                outcomes.add(math.isfinite(imported(bytes(text)).score("a b")))
            except nucore.InputError as error:
                outcomes.add("refused" if "in.arpa" in str(error) else str(error))
    assert outcomes == {True, "refused"}


def test_the_second_end_marker_of_the_wav2vec2_recipe(imported):
    with pytest.warns(nucore.InputWarning, match="line 9: '</s>' is listed again"):
        model = imported((FILES / "duplicate-eos.arpa").read_bytes())
    assert model.score("open the door") / LN_10 == pytest.approx(-0.8)
    assert model.score("") / LN_10 == pytest.approx(-0.5)
    assert model.info.ngram_counts == [9, 6]


def test_a_repeated_ngram_is_named(imported, small):
    with pytest.warns(nucore.InputWarning, match="line 18: 'the café' is listed again"):
        model = imported(small.replace("the 42", "the café"))
    assert model.tokens("the café", bos=False)[1].logprob / LN_10 == pytest.approx(-0.3)


@pytest.mark.parametrize("byte", [b"\xe9", b"\0"])
def test_one_bad_byte_spoils_no_other_word_and_is_exported_as_it_was(imported, tmp_path, byte):
    text = re.sub(rb"\tov.\t", b"\tov" + byte + b"\t", (FILES / "one-bad-byte.arpa").read_bytes())
    with pytest.warns(nucore.InputWarning, match=rf"line 10: the word 'ov\\x{byte.hex()}'"):
        model = imported(text)
    assert model.score("open the café") / LN_10 == pytest.approx(-1.1)
    nucore.export_arpa(model, tmp_path / "out.arpa")
    assert b"-0.7\tov" + byte + b"\t-0.2\n" in (tmp_path / "out.arpa").read_bytes()


@pytest.mark.slow
def test_ngrams_on_several_lines_are_read_across_blocks(imported):
    words = [f"word{number}" for number in range(50_000)]
    sections = ["\\data\\\nngram 1=50000\nngram 2=50000\n\\1-grams:", *(f"-5\t{word}" for word in words)]
    sections += ["\\2-grams:", *(f"-1\n{word}\n{word}" for word in words), "\\end\\"]
    model = imported("\n".join(sections))
    scores = model.score_batch([f"{word} {word}" for word in words], bos=False, eos=False)
    assert abs(scores / LN_10 + 6).max() < 1e-5
    with pytest.raises(nucore.InputError, match="line 200006: 'oops'"):
        imported("\n".join([*sections[:-1], "oops", "\\end\\"]))


def test_utf_16_without_a_mark_gets_a_hint(imported, small):
    with pytest.raises(nucore.InputError, match="--encoding utf-16-le"):
        imported(small.encode("utf-16-le"))
