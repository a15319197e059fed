"""The questions that users ask of a case: plan, run, verify, sweep, margins.

In: a `Case`, settings and events. Out: an `Outcome`.
"""
