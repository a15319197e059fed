"""Plain data: the grid, events, plans, settings and users' names for things.

In: arrays and text. Out: frozen dataclasses. It never imports ANDES.
"""
