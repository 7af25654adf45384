from contextlib import closing

import pytest

from ergolp.serving.embedded_redis import EmbeddedRedis, answers
from ergolp_jobstore.database import Database
from ergolp_jobstore.errors import SetupError
from ergolp_jobstore.settings import Settings
from tests.support.running_service import eventually


@pytest.fixture
def database(tmp_path):
    with closing(Database(Settings(data_dir=tmp_path, redis_url=None))) as database:
        yield database


def test_a_redis_that_is_killed_while_it_starts_is_started_again(database):
    class KilledOnce(EmbeddedRedis):
        starts = 0

        def _spawn(self):
            process = super()._spawn()
            self.starts += 1
            if self.starts == 1:
                process.kill()
                process.wait()
            return process

    with closing(KilledOnce(database)) as server:
        server.start_and_wait()
        assert (server.starts, answers(database)) == (2, True)


def test_a_redis_left_on_the_folder_is_replaced_and_its_data_kept(database):
    with closing(EmbeddedRedis(database)) as orphan, closing(EmbeddedRedis(database)) as successor:
        orphan.start_and_wait()
        database.redis.set("kept", "yes")
        successor.start_and_wait()
        eventually(lambda: not orphan.is_running)
        assert successor.is_running
        assert database.redis.get("kept") == b"yes"


def test_a_journal_that_cannot_be_read_stops_the_start_with_redis_own_words(database, tmp_path):
    (tmp_path / "redis").mkdir()
    (tmp_path / "redis" / "appendonly.aof").write_text("not a journal\n")
    with closing(EmbeddedRedis(database)) as server, pytest.raises(SetupError, match="Bad file format"):
        server.start_and_wait()
