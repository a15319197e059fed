"""Branches, DC terminals and static var compensators."""
