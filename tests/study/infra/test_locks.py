from services.study.infra import locks


def test_only_one_process_trains_at_a_time(backend):
    with (
        locks.running_alone(backend.engine, "test") as first,
        locks.running_alone(backend.engine, "test") as second,
    ):
        assert (first, second) == (True, False)
    with locks.running_alone(backend.engine, "test") as later:
        assert later
