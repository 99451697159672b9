"""Plain implementations, written for clarity, against which the kernels are tested."""
