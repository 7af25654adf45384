import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[3]
FILES = 6_000


def test_a_mutated_file_gives_a_model_or_a_model_error_with_bounds_checks_on(tmp_path):
    # Numba's cache does not tell checked code from unchecked, so this run compiles into a folder of its own.
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "tests.solver_core.formats.fuzz", str(FILES)]
    run = subprocess.run(command, cwd=ROOT, env=checked, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    read, _, refused, _ = run.stdout.split()
    assert int(read) + int(refused) == FILES
    assert min(int(read), int(refused)) > FILES / 10
