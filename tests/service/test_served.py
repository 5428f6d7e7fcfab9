import gc
import weakref

import pytest

import nucore
from nuserve.workers.attachments import Attachments
from nuserve.workers.served import Needs, Served, Stage


@pytest.mark.slow
def test_a_replaced_model_is_unmapped_without_the_collector(domain_model, corrected, labels_path):
    attachments = Attachments(corrected.weights, nucore.Terms(["GitHub"]), nucore.CtcLabels.load(labels_path))

    def serve():
        served = Served.open("main", domain_model.path, attachments)
        for stage in (Stage.SCORING, Stage.RESCORING, Stage.WARM):
            served.warm_up(stage)
        served.prepare(Needs(normalize=True, language="en", rescoring_terms=True, decoding_terms=True))
        return weakref.ref(served.model)

    serve()  # compiling and importing leave tracebacks behind, which hold their callers' frames
    gc.disable()
    try:
        assert serve()() is None
    finally:
        gc.enable()
