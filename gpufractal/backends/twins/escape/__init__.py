"""The twins of kernels/escape/."""
