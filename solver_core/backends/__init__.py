"""Where the arrays live and the kernels run."""
