"""Fixed and free MPS."""
