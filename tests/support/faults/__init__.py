from pathlib import Path

# The environment in which `sitecustomize.py` takes effect.
WITH_FAULTS = {"PYTHONPATH": Path(__file__).parent}
