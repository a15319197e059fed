"""Which lines to open: the objective and its solvers.

In: a `Grid`, a `Coherency` and constraints. Out: a cutset. It never imports ANDES.
"""
