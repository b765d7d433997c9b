"""Fractal flames, as flam3 draws them."""
