"""A package for each subject."""
