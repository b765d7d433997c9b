"""Formulas as trees of known operations, and all that is made from a tree. See docs/architecture.md."""

MOST_CHARACTERS = 65_536  # in one formula
