"""What every subject shares: a plan, its bands, the workers that draw them, palettes and tone."""
