import numpy as np
import pytest

from nucore import CtcDecoder, InputError, InputWarning
from tests.support.emissions import LABELS, noisy, spoken

pytestmark = pytest.mark.slow

TEXT = "the cat sat on the mat"
HEARD = spoken("the cat sad on the mat", rival=TEXT)


def with_value(value, where=(3, 5)):
    changed = HEARD.astype(float)
    changed[where] = value
    return changed


@pytest.mark.parametrize(
    "form",
    [
        lambda logprobs: logprobs + np.arange(len(logprobs))[:, None] - 9,
        np.exp,
        lambda logprobs: np.exp(logprobs).astype(np.float16),
        lambda logprobs: np.where(logprobs < -9, -np.inf, logprobs),
        lambda logprobs: np.asfortranarray(logprobs, ">f8"),
        lambda logprobs: np.frombuffer(b"\0" + logprobs.tobytes(), np.float32, offset=1).reshape(
            logprobs.shape
        ),
        lambda logprobs: logprobs[None].tolist(),
    ],
)
def test_every_form_of_emissions_gives_the_same_result(decoder, form):
    result = decoder.decode(form(HEARD))
    assert result.text == TEXT
    assert result.hypotheses[0].score == pytest.approx(decoder.decode(HEARD).hypotheses[0].score, abs=0.02)


@pytest.mark.parametrize(
    ("emissions", "cause"),
    [
        (HEARD.T, "transposed"),
        (HEARD[: len(LABELS)].T, "transposed"),
        (HEARD[:, :-2], "27 labels in a frame, but 29"),
        (np.hstack([HEARD, HEARD[:, :1]]), "--blank 29"),
        (HEARD[0], r"shape \(frames, labels\)"),
        (np.stack([HEARD, HEARD]), "decode_batch"),
        (with_value(np.nan), "frame 3 .* NaN"),
        (with_value(-np.nan), "frame 3 .* NaN"),
        (with_value(np.inf), "frame 3 .* infinity"),
        (with_value(1e300), "frame 3 .* too large"),
        (with_value(-np.inf, 3), "frame 3 .* every label"),
        (HEARD.astype(complex), "real numbers"),
        ("emissions.npy", "real numbers"),
        (None, "real numbers"),
        ([[1.0], [1.0, 2.0]], "as many in every frame"),
    ],
)
def test_bad_emissions_get_an_error_that_names_the_cause(decoder, emissions, cause):
    for method in (decoder.decode, decoder.greedy):
        with pytest.raises(InputError, match=cause):
            method(emissions)


@pytest.mark.parametrize("nothing", [[], np.empty((0, len(LABELS)))])
def test_zero_frames_give_an_empty_text(decoder, nothing):
    result = decoder.decode(nothing, top=3)
    assert (result.text, result.words, result.frames, len(result.hypotheses)) == ("", [], 0, 1)


@pytest.mark.parametrize("labels", [[*LABELS[1:], "<blank>"], [LABELS[0], *LABELS[:0:-1]][::-1]])
def test_a_blank_at_the_wrong_index_gets_a_warning(pets, labels):
    decoder = CtcDecoder(pets, labels)
    with pytest.warns(InputWarning, match="label 28, but label 0 .* --blank 0"):
        result = decoder.decode(HEARD)
    assert result.warnings == decoder.decode(noisy(TEXT, 0), warn=False).warnings


def test_speech_without_blanks_or_with_long_spaces_gets_no_warning(decoder):
    assert decoder.decode(HEARD[::2]).text == TEXT
    assert decoder.decode(np.vstack([HEARD, *[HEARD[6]] * 100])).text == TEXT


@pytest.mark.parametrize("filling", [0, -100])
def test_padding_spells_nothing_and_gets_a_warning(decoder, filling):
    with pytest.warns(InputWarning, match="padding"):
        assert decoder.decode(np.pad(HEARD, [(0, 30), (0, 0)], constant_values=filling)).text == TEXT


def test_probabilities_that_do_not_sum_to_one_get_a_warning(decoder):
    with pytest.warns(InputWarning, match="does not sum to 1"):
        decoder.decode(np.exp(HEARD) / 2)


def test_a_tensor_with_gradients_in_half_precision(decoder):
    torch = pytest.importorskip("torch")
    assert decoder.decode(torch.tensor(HEARD, dtype=torch.bfloat16, requires_grad=True)).text == TEXT
