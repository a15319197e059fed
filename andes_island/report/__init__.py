"""Results as data, text, figures, spreadsheets and pages.

In: an `Outcome`. Out: the data of `result.json`, and all else from that data alone.
"""
