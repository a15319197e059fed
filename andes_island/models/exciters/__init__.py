"""Excitation systems, and the compensator that feeds them."""
