"""A frozen model file of format 2, which has l1 weights and a transform. Never write it again."""

import shutil
from pathlib import Path

from ergolp_jobstore.model_files import load_model
from ergolp_jobstore.settings import Settings
from ergolp_jobstore.store import Store

FROZEN, JOB = Path(__file__).with_name("version_2"), "d" * 20


def test_it_opens_whole(tmp_path):
    shutil.copytree(FROZEN, tmp_path, dirs_exist_ok=True)
    model, _ = load_model(Store(Settings(data_dir=tmp_path, store_url=None)), JOB)
    assert (model.matrix.kind, model.matrix.size, model.matrix.rows.tolist()) == ("hadamard", 4, [0, 3])
    assert (model.objective.tolist(), model.l1.tolist()) == ([0, 0, 0.5, 0], [1, 1, 2, 2])
    assert model.row_lower.tolist() == model.row_upper.tolist() == [1, -0.25]
