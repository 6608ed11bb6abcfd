"""Settings, read from variables that begin with `SWAYLOG_`."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal

from pydantic import (
    Field,
    IPvAnyNetwork,
    SecretStr,
    ValidationError,
    ValidationInfo,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict
from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

from services.study.infra import smtp
from services.study.infra.errors import SetupError
from services.study.infra.redis_url import checked_redis_url


class Settings(BaseSettings):
    """The operator's settings for this process."""

    model_config = SettingsConfigDict(env_prefix="SWAYLOG_", env_ignore_empty=True)

    data_dir: Path = Path("swaylog-data")
    database_url: SecretStr | None = None
    postgres_bin: Path | None = None
    broker_url: SecretStr | None = None
    storage_url: str | None = None
    master_key: SecretStr | None = None
    metrics_token: SecretStr | None = Field(default=None, min_length=16)
    log_level: Literal["info", "warning", "error"] = "info"
    heartbeat_file: Path | None = None
    public_url: str | None = Field(default=None, pattern=r"^https?://[!-~]+$")
    idle_minutes: int = Field(default=15, ge=1, le=720)
    oidc_issuer: str | None = None
    oidc_client_id: str | None = Field(default=None, validate_default=True)
    oidc_client_secret: SecretStr | None = Field(default=None, validate_default=True)
    oidc_trusted_domains: Annotated[tuple[str, ...], NoDecode] = ()
    smtp_url: SecretStr | None = None
    mail_from: str | None = Field(default=None, validate_default=True)
    requests_per_minute: int = Field(default=6000, ge=1)
    max_waiting_requests: int = Field(default=5000, ge=1)
    webhook_networks: Annotated[tuple[IPvAnyNetwork, ...], NoDecode] = ()
    workers: int = Field(default=min(os.cpu_count() or 1, 4), ge=1, le=256)

    @field_validator("database_url")
    @classmethod
    def _use_psycopg(cls, value: SecretStr | None) -> SecretStr | None:
        if value is None:
            return None
        try:
            url = make_url(value.get_secret_value())
        except (ArgumentError, ValueError):
            url = None
        if url is None or url.get_backend_name() not in ("postgres", "postgresql"):
            raise ValueError("it must look like postgresql://user:password@host/database")
        return SecretStr(url.set(drivername="postgresql+psycopg").render_as_string(False))

    @field_validator("webhook_networks", "oidc_trusted_domains", mode="before")
    @classmethod
    def _split(cls, value: object) -> object:
        return value.replace(",", " ").split() if isinstance(value, str) else value

    @field_validator("broker_url")
    @classmethod
    def _require_redis(cls, value: SecretStr | None) -> SecretStr | None:
        return SecretStr(checked_redis_url(value.get_secret_value())) if value else None

    @field_validator("storage_url")
    @classmethod
    def _require_s3(cls, value: str | None) -> str | None:
        if value and not re.fullmatch(r"s3://[\w.-]+(/[\w./-]*)?", value):
            raise ValueError("it must look like s3://bucket or s3://bucket/folder")
        return value

    @field_validator("oidc_issuer")
    @classmethod
    def _require_https(cls, value: str | None) -> str | None:
        host = r"https://[\w.-]+|http://(127\.0\.0\.1|localhost|\[::1\])"
        if value and not re.fullmatch(rf"({host})(:\d+)?(/[^\s?#]*)?", value):
            raise ValueError("it must look like https://login.example.org, with any path it has")
        return value

    @field_validator("oidc_trusted_domains")
    @classmethod
    def _require_domains(cls, value: tuple[str, ...]) -> tuple[str, ...]:
        if not all(re.fullmatch(r"[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+", each) for each in value):
            raise ValueError("it must list whole domains, like example.org,med.example.org")
        return tuple(each.lower() for each in value)

    @field_validator("oidc_client_id", "oidc_client_secret")
    @classmethod
    def _require_with_issuer(cls, value: object, info: ValidationInfo) -> object:
        if bool(value) != bool(info.data.get("oidc_issuer")):
            raise ValueError("single sign-on takes all three SWAYLOG_OIDC_ settings, or none")
        return value

    @field_validator("smtp_url")
    @classmethod
    def _require_smtp(cls, value: SecretStr | None) -> SecretStr | None:
        if value:
            smtp.parse_server(value.get_secret_value())
        return value

    @field_validator("mail_from")
    @classmethod
    def _require_sender(cls, value: str | None, info: ValidationInfo) -> str | None:
        if value:
            smtp.parse_sender(value)
        elif info.data.get("smtp_url"):
            raise ValueError("with SWAYLOG_SMTP_URL it has to be set, such as to study@example.org")
        return value

    @property
    def database(self) -> str:
        """The database's URL. Raises `SetupError` if none is set."""
        if self.database_url is None:
            raise SetupError("Set SWAYLOG_DATABASE_URL, or use `swaylog serve`, which needs none.")
        return self.database_url.get_secret_value()

    @property
    def broker(self) -> str:
        """The queue's URL. Without Redis, the queue lives in the database."""
        return self.broker_url.get_secret_value() if self.broker_url else f"sqla+{self.database}"


def load_settings(data_dir: Path | None = None) -> Settings:
    """Read the settings from the environment. `data_dir` overrides `SWAYLOG_DATA_DIR`.

    A bad setting raises a `SetupError` that names it without quoting its value.
    """
    try:
        settings = Settings()
    except ValidationError as error:
        first_error = error.errors()[0]
        reason = first_error["msg"].removeprefix("Value error, ")
        raise SetupError(
            f"SWAYLOG_{str(first_error['loc'][0]).upper()} is not valid: {reason}."
        ) from None
    folder = (data_dir or settings.data_dir).expanduser().resolve()
    return settings.model_copy(update={"data_dir": folder})
