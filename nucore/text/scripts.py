"""The scripts that are written without spaces between words.

The constants are ranges of code points, to go inside the brackets of a regular expression.
"""

import re

#: Chinese characters with their iteration marks, and Japanese kana in both widths.
HAN_AND_KANA = (
    "\u2e80-\u2fdf\u3005\u3007\u3021-\u3029\u3038-\u303b\u3040-\u30ff\u31f0-\u31ff\u3400-\u4dbf\u4e00-\u9fff"
    "\uf900-\ufaff\uff66-\uff9f\U00020000-\U000323af"
)
#: Thai, Lao, Myanmar and Khmer. They put spaces between phrases, and their words have more code points.
SOUTHEAST_ASIAN = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff"
UNSPACED = HAN_AND_KANA + SOUTHEAST_ASIAN

_UNSPACED = re.compile(f"[{UNSPACED}]")


def is_unspaced(character: str) -> bool:
    """Tell whether a character, or the first of a string, belongs to a script without spaces.

    >>> is_unspaced("語"), is_unspaced("ไ"), is_unspaced("한"), is_unspaced("a")
    (True, True, False, False)
    """
    return _UNSPACED.match(character) is not None
