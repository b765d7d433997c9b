"""The twins of kernels/maps/."""
