"""Judges a plan by simulating it.

In: a `Timeline` and actions. Out: a `Run` with its `Verdict`.
"""
