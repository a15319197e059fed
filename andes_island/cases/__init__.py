"""Users' case files as tables of ANDES rows, with an account of every record.

In: the text of raw, rawx, dyr and MATPOWER files. Out: a `Case`.
"""
