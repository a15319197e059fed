"""The integrator in C, which takes many steps without returning to Python."""
