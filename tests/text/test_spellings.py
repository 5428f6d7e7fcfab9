"""`--vocab` and `--verbatim`: keeping to the words that another tool has."""

import pytest

import nucore

DOORS = ["open the door", "open the drawer"]
# NeMo writes token i as chr(100 + i). These are two kinds of white space, two that NFC changes, and a BOM.
TOKENS = [chr(100 + number) for number in (5, 33, 60, 732, 794, 65179, 7)]


@pytest.mark.parametrize(
    "listed",
    [
        "<eps> 0\n<unk> 1\ndoor 2\ndrawer 3\nopen 4\nthe 5\n#0 6\n#1 7\n<s> 8\n</s> 9\n",
        ";;; a comment\n## another\ndoor  D AO R\ndrawer D R AO R\nopen OW P AH N\nthe DH AH\nthe(2) DH IY\n",
        "door\t1.0\td o r\ndrawer [drawer] d r\nopen\nthe\n",
    ],
    ids=["symbols", "cmudict", "lexicon"],
)
def test_only_words_are_taken_from_a_word_list(listed, train, write, tmp_path):
    model = train(sentences=DOORS, vocab=write("words", listed), kind="context")
    nucore.export_arpa(model, tmp_path / "arpa")
    unigrams = (tmp_path / "arpa").read_text().split("-grams:")[1].split("\\")[0].strip().splitlines()
    words = {line.split("\t")[1] for line in unigrams}
    assert words == {"<s>", "</s>", "<unk>", "door", "drawer", "open", "the"}


def test_a_plain_list_keeps_words_that_look_like_symbols(train, write):
    words = ["#1", "##ing", "f(2)", ";", "##"]
    assert train(sentences=[words], vocab=write("words", "\n".join(words))).vocabulary[2:] == tuple(words)


@pytest.mark.parametrize(
    ("listed", "corpus", "message"),
    [
        ("THE DH AH\nOLD OW L D\nMAN M AE N\n", "the old man left", "100% .* letter case .* --case upper"),
        ("the\nold\nman\n", "the old, old man.", "50% .* --normalize"),
        ("1 the\n2 old\n", "the old", "100% .* lacks 'the', 'old'"),
    ],
)
def test_a_list_that_covers_little_gets_a_warning_with_the_cause(listed, corpus, message, train, write):
    with pytest.warns(nucore.InputWarning, match=message):
        train(sentences=[corpus], vocab=write("words", listed))


@pytest.mark.parametrize(
    ("listed", "options", "message"),
    [
        ("A\n", {"case": "lower"}, "--case lower respells 'A' as 'a'"),
        ("a\nx-ray\n", {"normalize": True}, "--normalize respells 'x-ray' as 'x ray'"),
        ("a\ne\u0301\n", {}, "NFC.*--verbatim"),
        ("a\nnew\xa0york\n", {}, r"U\+00A0.*--verbatim"),
        ("<UNK> 1\na 2\n", {}, "<UNK> is always spelt <unk>"),
    ],
)
def test_respelling_a_listed_word_gets_a_warning(listed, options, message, train, write):
    with pytest.warns(nucore.InputWarning, match=message):
        train(sentences=["a"], vocab=write("words", listed), **options)


def test_verbatim_keeps_every_token(train, write, command, tmp_path):
    corpus = write("corpus", " ".join(TOKENS) + "\n" + "\n".join(TOKENS))
    listed = write("words", "".join(f"{token} {number}\n" for number, token in enumerate(TOKENS)))
    for options in {}, {"vocab": listed}:
        model = train(corpus, verbatim=True, kind="context", **options)
        assert model.vocabulary[2:] == tuple(TOKENS)
    nucore.export_arpa(model, tmp_path / "arpa")
    assert all(f"\t{token}\t".encode() in (tmp_path / "arpa").read_bytes() for token in TOKENS)
    printed, _ = command("eval", model.path, corpus, "--json")
    assert '"sentences": 8, "token_count": 22, "oov_count": 0' in printed
    with pytest.raises(nucore.InputError, match="changes no character"):
        train(corpus, verbatim=True, case="lower")


@pytest.mark.parametrize("token", TOKENS[1:5], ids=ascii)
def test_without_verbatim_a_lost_token_gets_a_warning(token, train, write):
    with pytest.warns(nucore.InputWarning, match="--verbatim"):
        train(write("corpus", f"a {token} b"))


def test_a_no_break_space_in_prose_matters_only_for_export(train, write):
    corpus = write("corpus", "10\xa0km")
    assert train(corpus).vocabulary[2:] == ("10", "km")
    with pytest.warns(nucore.InputWarning, match="--verbatim"):
        train(corpus, kind="context")
