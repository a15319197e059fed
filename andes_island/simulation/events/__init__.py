"""Switching a System, reading what that leaves, and putting it back."""
