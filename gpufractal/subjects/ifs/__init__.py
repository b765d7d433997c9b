"""Iterated function systems: the chaos game, and levels of the Hutchinson operator."""
