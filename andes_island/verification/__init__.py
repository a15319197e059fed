"""Judging a plan by simulating it."""
