"""The twins of kernels/video/."""
