"""NeMo's beams: `text TAB score`, with the same number of lines for each utterance and no ids."""

from nucore.checks import whole_number
from nucore.errors import InputError
from nucore.speech.formats.fields import Placed, parse_tensor, placed_lines, split_tabs
from nucore.speech.nbest import Hypothesis, Utterance
from nucore.text.files import FilePath, display_name


def read_nemo(
    path: FilePath, encoding: str | None, beam_size: int | None, reference_count: int
) -> list[Placed]:
    """Number the utterances from 1. Without `beam_size`, there is one for each reference."""
    places, hypotheses = [], []
    for place, line in placed_lines(path, encoding):
        if len(fields := split_tabs(line)) != 2:
            raise InputError(f"{place}: NeMo's beams have a text, a tab and a score, not {line!r:.40}")
        places.append(place)
        hypotheses.append(Hypothesis(fields[0], parse_tensor(fields[1], place)))
    if not hypotheses:
        return []
    if beam_size is None:
        if not reference_count or len(hypotheses) % reference_count:
            raise InputError(
                f"{display_name(path)} does not say how many lines an utterance has; pass --beam-size"
            )
        beam_size = len(hypotheses) // reference_count
    if left_over := len(hypotheses) % whole_number("--beam-size", beam_size, 1):
        raise InputError(
            f"{places[-left_over]}: the last list has {left_over} of {beam_size} lines; check --beam-size"
        )
    return [
        Placed(Utterance(str(number), hypotheses[first : first + beam_size]), places[first])
        for number, first in enumerate(range(0, len(hypotheses), beam_size), 1)
    ]
