"""The search for one disturbance's plan.

In: a `PostFaultProblem`, a `Splitter` and a way to simulate. Out: the attempts, and the best of them.
"""
