"""The explorer: one page, served to a browser or shown in a notebook, and the sessions that draw for it."""
