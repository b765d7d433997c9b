"""Formulas as trees of known operations, and all that is made from a tree. See docs/architecture.md."""
