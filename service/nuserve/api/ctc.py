"""What `/v1/decode/ctc` computes. The docstring of `decode_ctc` appears in the API docs."""

import dataclasses

import nucore
from nuserve.api import warnings
from nuserve.api.emissions import as_array, frames_of
from nuserve.api.limits import bounded, check_texts, sent_terms
from nuserve.api.requests import DecodeRequest
from nuserve.http.answer import Answer, Summary
from nuserve.http.problems import bad_field, reason
from nuserve.settings import Limits
from nuserve.workers.served import WEIGHT_NAMES, Served


def decode_ctc(served: Served, request: DecodeRequest, limits: Limits) -> Answer:
    """Find the transcript of a CTC recognizer's output, with the model inside the beam search.

    The body is one array of frames by labels as `numpy.save` writes it, with the options in the query, or
    a JSON object. The model must be served with `--labels`.
    """
    if served.labels is None:
        message = f"The model {served.name!r} has no CTC labels. Start nuserve with --labels FILE."
        raise bad_field("model", message, status=404)
    decoder = served.decoder
    if (frames := frames_of(request.emissions)) > limits.max_frames:
        message = f"{frames} frames are over the limit max_frames, {limits.max_frames}. Send shorter audio."
        raise bad_field("emissions", message)
    check_texts(served.model, "history", [], request.history, (False, None), limits)
    most = min(limits.max_beam, decoder.MAX_BEAM)
    limits = dataclasses.replace(limits, max_beam=most) if most < limits.max_beam else limits
    default_beam = most if most < decoder.beam else None
    beam = default_beam if request.beam is None else bounded(request, "beam", limits, "max_beam")
    given = {name: value for name in WEIGHT_NAMES if (value := vars(request).get(name)) is not None}
    try:
        result = decoder.decode(
            as_array(request.emissions, len(decoder.labels)),
            beam=beam,
            top=bounded(request, "top", limits, "max_beam"),
            terms=sent_terms(served, request.terms, limits),
            weights=dataclasses.replace(decoder.weights, **given) if given else None,
            history=request.history if served.has_cache else None,
            warn=False,
        )
    except nucore.InputError as error:
        if "weights" in str(error):
            raise
        raise bad_field("emissions", reason(error)) from None
    found = [*result.warnings]
    if request.history and not served.has_cache:
        found.append(warnings.UNUSED_HISTORY)
    if served.is_tuned_for_another_model:
        found.append(warnings.OTHER_MODEL)
    decoding = {
        "id": request.id,
        "hypotheses": result.ranking("").hypotheses,
        "best": {"text": result.text, "edits": [], "words": result.words},
        "out_of_domain": False,
        "frames": result.frames,
    }
    counts = result.token_count, result.oov_count
    summary = Summary(served.name, *counts, warnings.header(found), utterances=1, frames=result.frames)
    return Answer.of(summary, "results", [decoding])
