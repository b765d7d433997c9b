"""Scenes: frozen plain data that says what to draw, and survives a round trip through TOML."""
