import threading

from nucore.kernels.compile_lock import compile_lock


def claim_in_thread(path, entered):
    def claim():
        with compile_lock(path):
            entered.set()

    (thread := threading.Thread(target=claim)).start()
    return thread


def test_a_second_claim_waits_for_the_first(tmp_path):
    entered = threading.Event()
    with compile_lock(tmp_path / "kernel.nbc"):
        other = claim_in_thread(tmp_path / "kernel.nbc", entered)
        assert not entered.wait(0.2)
    other.join()
    assert entered.is_set()
    assert list(tmp_path.iterdir()) == []


def test_a_claim_that_is_never_given_up_is_passed_over(tmp_path, monkeypatch):
    monkeypatch.setattr("nucore.kernels.compile_lock._PATIENCE_SECONDS", 0.05)
    entered = threading.Event()
    with compile_lock(tmp_path / "kernel.nbc"):
        claim_in_thread(tmp_path / "kernel.nbc", entered).join()
        assert entered.is_set()
