"""What the host and the twins both need to know of the kernels."""
