"""Designs a remedial action scheme.

In: a study file. Out: `scheme.toml` and its report.
"""
