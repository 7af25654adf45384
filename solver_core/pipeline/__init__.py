"""The stages of a solve: which step runs on which device, what follows it, and the log."""
