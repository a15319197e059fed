"""A remedial action scheme: its file, its measurements, its logic and the closed loop.

In: a `Scheme` and simulated measurements. Out: the actions that it takes.
"""
