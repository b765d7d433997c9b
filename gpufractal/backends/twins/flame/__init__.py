"""The twins of kernels/flame."""
