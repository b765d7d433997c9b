"""The public functions that make pictures. `gpufractal` itself exports them."""
