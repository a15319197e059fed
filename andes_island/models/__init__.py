"""The ANDES models that we add or correct, written as block diagrams, in a folder for each kind.

In: rows of parameters. Out: ordinary ANDES devices. `registry` lists them all.
"""
