"""ergolp beside its peers on the same models: `python -m benchmarks.compare --help`."""
