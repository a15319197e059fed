"""The search for one disturbance's plan.

In: a `PostFaultProblem`, a `Splitter` and a `Simulator`. Out: the attempts, and the best of them.

`loop` is the method. `sources` begins it, and `scope` keeps it to the question.

`topologies` and `enclosures` propose what to open and trip. `sizing` finds the cheapest actions that meet a
plan's needs, and `lessons` turns a failure into new needs. `queue` says what to try next, in the light of
`experience`. `cutoff` says when to give a run up, and `logbook` keeps the attempts. `pruner` leaves out what
is not needed, in the order of `pruning`. `loss` is the one measure, and `tuning` holds every constant.
"""
