"""Every LADMAP_* setting. docs/settings.md describes them."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, ByteSize, Field, PositiveFloat, PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict

Size = Annotated[ByteSize, Field(gt=0)]
GIB = 2**30


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="LADMAP_", env_ignore_empty=True)

    data_dir: Annotated[Path, AfterValidator(lambda path: path.expanduser().resolve())] = Path(
        "ladmap-data"
    )
    database_url: str | None = None
    broker_url: str | None = None
    storage_url: str | None = None

    allow_open_access: bool = False
    published_host: str | None = None
    allowed_hosts: str = ""
    sources: str = ""
    webhook_urls: str = ""

    max_upload_bytes: Size = ByteSize(2 * GIB)
    max_decoded_bytes: Size = ByteSize(8 * GIB)
    max_in_memory_bytes: Size = ByteSize(GIB // 2)
    reader_memory_bytes: Size = ByteSize(6 * GIB)
    reader_seconds: PositiveFloat = 300
    max_unfinished_jobs: PositiveInt = 1000
    max_experiment_jobs: PositiveInt = 5000
    max_page_size: PositiveInt = 1000
    time_limit: PositiveFloat = 6 * 3600
    retention_days: PositiveFloat | None = None

    worker_memory_bytes: Size | None = None
    # The solver reads these two itself, so that they apply to the library too.
    text_encoder: str | None = None
    image_encoder: str | None = None

    threads: PositiveInt | None = None
    lease_seconds: Annotated[float, Field(ge=2)] = 20
    # It no longer has any effect, and is accepted for those who have it set.
    visibility_timeout: PositiveInt = 3600

    log_format: Literal["auto", "json", "text"] = "auto"
    log_level: Literal["debug", "info", "warning", "error"] = "info"
