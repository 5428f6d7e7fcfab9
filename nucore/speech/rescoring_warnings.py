"""The warnings about a rescoring, which the command and the service both give.

Each is one line of ASCII without any text of the caller's, so that it can go in an HTTP header.
"""

OTHER_MODEL = "the weights were tuned for another model than this one; run `nucore tune` with it"
NO_SCORES = (
    "the lists have no scores, so the model alone chooses, and it favours short texts; "
    "find weights with `nucore tune`, which also weighs the ranks"
)
NO_OLD_MODEL = (
    "the lattices have no language-model scores, so the model is all that weighs against the acoustics; "
    "try --lm-weight 9.5, or find the weight with `nucore tune`"
)
UNUSED_HISTORY = (
    "--history has no effect: the model has no cache, and the weights no corrections; "
    "give names and terms as --terms, train with --cache, or tune with --correct"
)
ONLY_TERMS = (
    "there are terms and no weights, so the recognizer's choice was kept and only the terms were applied; "
    "give --weights or --lm-weight to rerank too"
)
UNUSED_TERMS = "--terms has no effect, since corrections are turned off"


def out_of_domain(count: int, total: int) -> str:
    """Say that `count` of `total` utterances were left alone."""
    utterances = "utterance" if total == 1 else "utterances"
    are, were = ("is", "was") if count == 1 else ("are", "were")
    return (
        f"{count:,} of {total:,} {utterances} {are} unlike the speech that the weights were tuned on, "
        f"and {were} left as the recognizer gave {'it' if count == 1 else 'them'}"
    )
