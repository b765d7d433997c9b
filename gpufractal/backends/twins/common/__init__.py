"""The twins of kernels/common/."""
