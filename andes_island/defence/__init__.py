"""Finding a plan that holds."""
