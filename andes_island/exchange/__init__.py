"""A result for other tools: PSS/E scripts, switching lists and curves, and their curves against ours.

In: the data of a ``result.json``. Out: text, tables and files.
"""
