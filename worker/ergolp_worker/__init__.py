"""The queue worker, and the solver process that it supervises. Internal."""
