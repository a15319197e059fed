"""What watches a simulation: the criteria, ride-through timers, and whether it has settled."""
