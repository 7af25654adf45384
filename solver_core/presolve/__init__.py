"""Making a problem smaller, and the way back to the original."""
