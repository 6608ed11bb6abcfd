import pytest

from services.study.infra.errors import SetupError
from services.study.infra.settings import load_settings


@pytest.mark.parametrize(
    ("name", "value"),
    [("DATABASE_URL", "mysql://a:hunter2@h/d"), ("BROKER_URL", "hunter2"), ("WORKERS", "0")],
)
def test_a_bad_setting_is_named_without_its_value(monkeypatch, name, value):
    monkeypatch.setenv(f"SWAYLOG_{name}", value)
    with pytest.raises(SetupError, match=f"SWAYLOG_{name} is not valid") as caught:
        load_settings()
    assert "hunter2" not in str(caught.value)
