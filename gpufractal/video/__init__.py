"""Zooms and animations of any subject."""
