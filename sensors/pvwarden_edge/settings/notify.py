"""`[[notify]]` and `[heartbeat]`: whom the pipeline tells."""

import re
from typing import Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from pvwarden_edge.errors import InputError
from pvwarden_edge.secrets import read_secret
from pvwarden_edge.settings.table import Table


class Destination(Table):
    """A URL may hold a password, so no complaint about one quotes it."""

    url: SecretStr | None = None
    url_env: str | None = None

    @field_validator("url", mode="before")
    @classmethod
    def _is_text(cls, url: object) -> object:
        if not isinstance(url, str | SecretStr | None):
            raise ValueError("give one URL, in quotation marks")
        return url

    @field_validator("url_env", mode="before")
    @classmethod
    def _is_a_name(cls, name: object) -> object:
        if name is not None and not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", str(name)):
            raise ValueError("give the name of the environment variable that holds the URL")
        return name

    @model_validator(mode="after")
    def _has_one_url(self) -> Self:
        if (self.url is None) == (self.url_env is None):
            raise ValueError("give either url or url_env")
        return self

    def read_url(self, place: str) -> str:
        if self.url is not None:
            return self.url.get_secret_value().strip()
        if not (url := read_secret(str(self.url_env))):
            raise InputError(f"{place}: the variable {self.url_env} is not set; put the URL in it")
        return url.strip()


class Target(Destination):
    min_severity: Literal["info", "warning", "critical"] = "warning"
    gather_s: float = Field(default=20, ge=0, le=60)
    """News waits so long for more, so that what happens together is one message."""
    remind_hours: float | None = Field(default=None, gt=0)
    digest: Literal["daily", "weekly"] | None = None
    digest_hour: int = Field(default=8, ge=0, le=23)
    """In the site's time zone. By morning the figures of the day before are complete."""


class Heartbeat(Destination):
    interval_s: float = Field(default=300, ge=1)
