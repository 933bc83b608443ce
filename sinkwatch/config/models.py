"""One model for each table of site.toml. The keys are public: add to them, rename none."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PrivateAttr,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from sinkwatch.config import fields
from sinkwatch.config.fields import DEFAULT_LEVELS, Table
from sinkwatch.config.sensors import Sensors
from sinkwatch.config.tracks import Track
from sinkwatch.environment import read_secret
from sinkwatch.errors import UserError

if TYPE_CHECKING:
    from sinkwatch.ground import Limits

# With fewer, a point's offset, velocity, height and season leave nothing to check them by.
FEWEST_SCENES = 5
# The largest bored tunnels are under 20 m across and caverns some 60; more is another unit.
MAX_DIAMETER_M = 100.0
# An idle daemon shows that it is alive once a second.
MIN_STUCK_SECONDS = 2.0
# As wide as the overlap between two tiles.
SMALLEST_TILE_M = 1000

# Beside site.toml.
CREDENTIALS_NAME, STATE_NAME = "credentials.json", "state"

Frequency = Literal["daily", "weekly", "monthly", "quarterly"]


class About(Table):
    name: fields.Name
    area: fields.AreaSetting | None = None


class Processing(Table):
    min_scenes: fields.Count = Field(default=15, ge=FEWEST_SCENES)
    reference: fields.AreaSetting | None = None
    reference_sensor: fields.Name | None = None
    atmosphere_scale_m: fields.Number | None = Field(default=None, gt=0)
    cell_m: fields.Number = Field(default=100.0, ge=10, le=10_000)
    tile_m: fields.Number | None = Field(default=None, ge=SMALLEST_TILE_M)

    @model_validator(mode="after")
    def _one_datum(self) -> Self:
        if self.reference is not None and self.reference_sensor is not None:
            raise ValueError("has both reference and reference_sensor; keep one as the datum")
        return self


class Triggers(Table):
    settlement_mm: fields.Levels = None
    velocity_mm_yr: fields.Levels = None
    tilt_mm_m: fields.Levels = None
    baseline: fields.Day | None = None

    @property
    def limits(self) -> "Limits":
        # Imported here because it loads NumPy and Shapely.
        from sinkwatch.ground import Limits

        return Limits(self.settlement_mm, self.velocity_mm_yr, self.tilt_mm_m)


class Alerts(Triggers):
    min_size_mm: fields.Number = Field(default=3.0, ge=0)
    red_size_mm: fields.Number = Field(default=15.0, gt=0, validate_default=True)
    data_gap_days: fields.Number | None = Field(default=None, gt=0)

    @field_validator("red_size_mm")
    @classmethod
    def _not_below_minimum(cls, red_size_mm: float, info: ValidationInfo) -> float:
        if red_size_mm < info.data.get("min_size_mm", 0):
            raise ValueError(f"is {red_size_mm:g}, but must be at least min_size_mm")
        return red_size_mm


class Notify(Table):
    name: fields.Name
    url: fields.NotifyUrl | None = None
    url_env: fields.VariableName | None = None
    min_level: Annotated[Literal["amber", "red"], fields.AnyCase] = "amber"
    assets: fields.Names | None = None
    report: Annotated[Frequency, fields.AnyCase] | None = None
    alerts: bool = True

    @model_validator(mode="after")
    def _one_url(self) -> Self:
        _check_one_url(self.url, self.url_env)
        if not (self.alerts or self.report):
            raise ValueError("has alerts = false and no report, so it would get nothing")
        return self

    def covers(self, asset: str | None) -> bool:
        """Whether alerts on this asset, or on none, go to this recipient."""
        if self.assets is None:
            return True
        # A file of footprints gives assets named "NAME: FEATURE".
        return asset is not None and any(f"{asset}: ".startswith(f"{n}: ") for n in self.assets)

    def resolve_url(self) -> SecretStr:
        """The Apprise URL. Looked up on demand, so commands that send nothing need no secrets."""
        table = f'[[notify]] "{self.name}"'
        return self.url or _url_in(self.url_env, table, "an Apprise URL", fields.check_notify_url)


class Heartbeat(Table):
    url: fields.HeartbeatUrl | None = None
    url_env: fields.VariableName | None = None
    interval_seconds: fields.Number = Field(default=60.0, gt=0)

    @model_validator(mode="after")
    def _one_url(self) -> Self:
        _check_one_url(self.url, self.url_env)
        return self

    def resolve_url(self) -> SecretStr:
        return self.url or _url_in(self.url_env, "[heartbeat]", "the URL", fields.check_web_url)


def _check_one_url(url: SecretStr | None, variable: str | None) -> None:
    if (url is None) == (variable is None):
        raise ValueError("needs exactly one of url and url_env")


def _url_in(
    variable: str | None, table: str, what: str, check: Callable[[SecretStr], SecretStr]
) -> SecretStr:
    where = f"{table} url_env: the environment variable {variable}"
    value = read_secret(variable or "")
    if not value.strip():
        raise UserError(f"{where} is not set; set it to {what}")
    try:
        return check(SecretStr(value))
    except ValueError as error:
        raise UserError(f"{where} {error}") from None


class Daemon(Table):
    poll_seconds: fields.Number = Field(default=30.0, gt=0)
    settle_seconds: fields.Number = Field(default=10.0, ge=0)
    # Long enough for a large site's slowest step, the refit of all its points.
    stuck_seconds: fields.Number = Field(default=3600.0, ge=MIN_STUCK_SECONDS)


class Compute(Table):
    threads: fields.Count | None = Field(default=None, ge=1)
    scheduler: fields.SchedulerAddress | None = None


class Dashboard(Table):
    host: fields.Host = "127.0.0.1"
    port: fields.Count = Field(default=8050, ge=0, le=65535)
    url: fields.PublicUrl | None = None
    tiles: fields.TileUrl | None = None
    tiles_attribution: fields.Name | None = None


class Database(Table):
    url: fields.DatabaseUrl | None = None


class Asset(Triggers):
    name: fields.Name
    kind: Annotated[Literal["tunnel", "building", "other"], fields.AnyCase]
    file: fields.SiteFile
    layer: fields.Name | None = None
    name_field: fields.Name | None = None
    diameter_m: fields.Number | None = Field(default=None, gt=0, le=MAX_DIAMETER_M)
    settlement_mm: fields.Levels = DEFAULT_LEVELS["settlement_mm"]
    velocity_mm_yr: fields.Levels = DEFAULT_LEVELS["velocity_mm_yr"]
    tilt_mm_m: fields.Levels = DEFAULT_LEVELS["tilt_mm_m"]

    @model_validator(mode="after")
    def _keys_fit_kind(self) -> Self:
        if self.kind != "tunnel" and self.diameter_m is not None:
            raise ValueError('has diameter_m, which is only for kind = "tunnel"')
        if self.kind == "tunnel" and self.name_field is not None:
            raise ValueError("has name_field, but a tunnel is one asset; remove it")
        return self


class Site(Table):
    site: About
    tracks: tuple[Track, ...]
    processing: Processing = Processing()
    alerts: Alerts = Alerts()
    notify: tuple[Notify, ...] = ()
    daemon: Daemon = Daemon()
    heartbeat: Heartbeat | None = None
    compute: Compute = Compute()
    dashboard: Dashboard = Dashboard()
    database: Database = Database()
    sensors: Sensors | None = None
    assets: tuple[Asset, ...] = ()

    _folder: Path = PrivateAttr(default_factory=Path)

    def model_post_init(self, context: Any, /) -> None:
        if context:
            self._folder = context["folder"]

    @field_validator("tracks")
    @classmethod
    def _some_track(cls, tracks: tuple[Track, ...]) -> tuple[Track, ...]:
        if not tracks:
            raise ValueError("needs at least one track")
        return tracks

    @property
    def name(self) -> str:
        return self.site.name

    @property
    def area(self) -> fields.AreaSetting | None:
        return self.site.area

    @property
    def database_url(self) -> str | None:
        """None for the embedded server."""
        return self.database.url.get_secret_value() if self.database.url else None

    @property
    def shape_files(self) -> list[Path]:
        """Those of the area, the reference and the assets."""
        named = (self.area, self.processing.reference, *(asset.file for asset in self.assets))
        return [path for path in named if isinstance(path, Path)]

    @property
    def folder(self) -> Path:
        """Where site.toml lies."""
        return self._folder

    @property
    def credentials_file(self) -> Path:
        """Outside the state folder, so that starting afresh does not open the dashboard to all."""
        return self._folder / CREDENTIALS_NAME

    @property
    def state_folder(self) -> Path:
        """Holds all that the daemon writes, apart from an external database."""
        return self._folder / STATE_NAME
