"""Every step with every method, on the CPU. EPR with the linearized step has a tuned backend of its own."""
