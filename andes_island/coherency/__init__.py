"""Which machines swing together.

In: a `Grid` and its M^-1 K, or simulated angles. Out: a `Coherency`. It never imports ANDES.
Equation numbers are those of Liu et al., "Controlled Islanding via Weak Submodularity".
"""
