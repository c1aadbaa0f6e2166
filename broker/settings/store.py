"""The `[store]` table: where users, and all else that the broker remembers, are kept."""

from pathlib import Path

from pydantic import Field, SecretStr, ValidationInfo, field_validator

from targets.settings import Section, configuration_directory

_SQLITE = "sqlite:///"


class StoreSettings(Section):
    """The `[store]` table."""

    url: SecretStr = Field(default=SecretStr(f"{_SQLITE}store.sqlite"), validate_default=True)
    password: SecretStr | None = None
    timeout: float = Field(default=10, gt=0, le=3600)

    @field_validator("url")
    @classmethod
    def _usable(cls, secret: SecretStr, info: ValidationInfo) -> SecretStr:
        url = secret.get_secret_value().strip()
        if url.startswith(_SQLITE) and url not in (_SQLITE, f"{_SQLITE}:memory:"):
            return SecretStr(f"{_SQLITE}{configuration_directory(info) / url[len(_SQLITE) :]}")
        if not url.startswith(("postgresql:", "postgres:", "postgresql+")):
            raise ValueError("expected sqlite:///FILE or postgresql://USER@HOST/DATABASE")
        from targets.sql import addresses  # with SQLAlchemy, which most commands do without

        checked = addresses.parse(addresses.checked(url, configuration_directory(info)))
        whole = checked.set(password=addresses.parse(url).password)
        return SecretStr(whole.render_as_string(hide_password=False))

    @property
    def file(self) -> Path | None:
        """The file of a SQLite store, or None for PostgreSQL."""
        url = self.url.get_secret_value()
        return Path(url.removeprefix(_SQLITE)) if url.startswith(_SQLITE) else None
