"""Loads that depend on voltage and frequency, motors, and the composite load."""
