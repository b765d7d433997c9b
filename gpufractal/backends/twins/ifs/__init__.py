"""The twins of kernels/ifs/."""
