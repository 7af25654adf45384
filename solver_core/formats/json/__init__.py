"""The JSON model."""
