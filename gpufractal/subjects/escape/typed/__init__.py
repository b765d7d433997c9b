"""Escape time of any formula. Its layers are trees too, so the kernel and its twin know nothing of them."""
