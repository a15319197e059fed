"""Which lines to open: the objective and its solvers.

In: a `Grid`, a `Coherency` and constraints. Out: a cutset. It never imports ANDES.
Equation numbers are those of Liu et al., "Controlled Islanding via Weak Submodularity":

    1, 12, 13   coherency/           2 to 9   objective.py
    10, 11      submodular.py        14, 15   spectral.py
"""
