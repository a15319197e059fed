"""All that drives an ANDES System.

In: a `Case` and events. Out: a `Grid` and `Samples`. `assembly` builds the System and `events` switches it.
`tracing` records its equations, `integrator` solves a time step, and `kernel` does the same in C.
"""
