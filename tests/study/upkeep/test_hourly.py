from services.study.tables import Study
from services.study.upkeep import hourly
from tests.study.people import LONG_AGO, change, notices


def test_the_hourly_checks_prompt_only_those_who_have_not_withdrawn(person, backend):
    def after_the_checks():
        change(person, next_round_at=LONG_AGO)
        with backend.transaction() as work:
            hourly.run_hourly_checks(work)
        return [notice.kind for notice in notices(person)]

    change(person, Study, daily_prompt_hour=6)
    change(person, created_at=LONG_AGO, withdrawn_at=LONG_AGO)
    assert after_the_checks() == []
    change(person, withdrawn_at=None)
    assert after_the_checks() == ["daily_prompt"]
