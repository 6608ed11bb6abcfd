import sys

import pytest

from tests.servers import need_program


@pytest.mark.skipif(sys.platform != "linux", reason="it limits another process's file sizes")
def test_through_each_fault_every_acknowledged_batch_ends_once():
    from benchmarks import faults

    need_program("redis-server")
    outcome = faults.run(rounds=1, batches=20, per_s=4, rush_size=5)
    assert outcome.endings == {
        "analysed once": outcome.acknowledged - 1,
        "rejected for crashing": 1,
    }
    assert outcome.replies.keys() - {"200"} == {"202", "503 with Retry-After"}
    assert outcome.rush_statuses == {200: 20}
