"""Escape time: the Mandelbrot set, Julia sets and their kin."""
