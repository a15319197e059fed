"""PSS/E's contingency (.con) and subsystem (.sub) files, with the spellings that TARA adds.

In: those files and a grid. Out: a list of outages, each with its event tables or the reason why it has none.
"""
