"""A NumPy twin of each kernel, with the same name and arguments: the plain statement of what it means.

A twin first takes its module's macros and the indices of its lanes. Arrays arrive flat. Twins of the
escape-time kernels keep their lists in the kernel's precision, but work in doubles.
"""
