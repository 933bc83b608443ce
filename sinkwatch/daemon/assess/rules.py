"""What a site's settings ask of the assessment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from sinkwatch.ground import Asset, Limits
from sinkwatch.ingest.store.files import digest_of


@dataclass(frozen=True)
class Rules:
    centre: Callable[[], tuple[float, float] | None]  # any place on the site, once a track has one
    tracks: Sequence[str]
    assets: Sequence[Asset]
    limits: Limits  # of the whole site
    baseline: datetime | None  # likewise
    has_sensors: bool
    radius_m: float
    datum: str | None  # the reference sensor

    @property
    def has_site_levels(self) -> bool:
        return self.limits != Limits()

    @cached_property
    def baselines(self) -> dict[datetime | None, set[str]]:
        """Each zero that is in use, with the names of its assets. Sensors are checked from None."""
        names: dict[datetime | None, set[str]] = {None: set()}
        if self.has_site_levels:
            names[self.baseline] = set()
        for asset in self.assets:
            names.setdefault(asset.baseline, set()).add(asset.name)
        return names

    @cached_property
    def limits_of(self) -> dict[str | None, Limits]:
        """By asset; None is the whole site."""
        return {None: self.limits, **{asset.name: asset.limits for asset in self.assets}}

    @cached_property
    def digests(self) -> dict[str | None, str]:
        """Of the settings that the alerts of each asset, and of the whole site, depend on."""
        settings: dict[str | None, object] = {None: (self.limits, self.baseline)}
        for asset in self.assets:
            own = asset.kind, asset.limits, asset.baseline, asset.diameter_m, asset.shape.wkb_hex
            settings[asset.name] = own
        return {
            name: digest_of([repr(own), self.has_sensors, sorted(self.tracks)], [])[:16]
            for name, own in settings.items()
        }

    @cached_property
    def digest(self) -> str:
        return digest_of([list(self.digests.items()), self.radius_m, self.datum], [])
