"""Readers and writers of models and results. Import the module you need: only reading loads Numba."""
