"""ESPnet's decoding output: folders `1best_recog`, `2best_recog`, ..., each with `text` and `score`."""

import re
from pathlib import Path

from nucore.errors import InputError
from nucore.speech.formats.fields import check_same_keys, keyed_lines, parse_tensor
from nucore.speech.formats.lists import FoundList, ListsByRank
from nucore.speech.hypotheses import Hypothesis
from nucore.text.files import FilePath

_RANK = re.compile(r"([0-9]+)best_recog")


def rank_folders(path: FilePath) -> list[tuple[int, Path]]:
    """Find them in a folder, or in the `logdir/output.N` that asr.sh makes for each job."""
    for pattern in "*best_recog", "output.*/*best_recog", "logdir/output.*/*best_recog":
        found = [(int(m[1]), each) for each in Path(path).glob(pattern) if (m := _RANK.fullmatch(each.name))]
        if found:
            return sorted(found)
    return []


def read_espnet(path: FilePath, encoding: str | None) -> list[FoundList]:
    if not (folders := rank_folders(path)):
        raise InputError(
            f"{path} has no 1best_recog in it; name the folder that holds ESPnet's Nbest_recog folders"
        )
    lists = ListsByRank()
    for rank, folder in folders:
        texts, scores = keyed_lines(folder / "text", encoding), keyed_lines(folder / "score", encoding)
        check_same_keys({str(folder / "text"): texts, str(folder / "score"): scores})
        for id, (place, text) in texts.items():
            score_place, score = scores[id]
            lists.add(id, rank, Hypothesis(text, parse_tensor(score, score_place)), place)
    return lists.finish()
