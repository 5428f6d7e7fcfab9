"""Learnt corrections: edits of each list's winner that a tuning set has shown to help.

`candidates` proposes edits and describes each by its `features`, `trees` judge them, and `placement` finds
their places in the text as it was sent. `corrector` runs these steps for `rescore`, and `trainer` for `tune`.

A live call has one utterance, where a numpy operation costs more than the work that it does. So one kernel
proposes and describes all its candidates.
"""
