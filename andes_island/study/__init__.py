"""Many contingencies: study files, contingency lists, and the folder of results.

In: a study file. Out: a folder of results.
"""
