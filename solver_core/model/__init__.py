"""The values that a solve takes, passes along and returns."""
