"""Deep zoom's reference orbit and skip table. See docs/deep-zoom-internals.md."""
