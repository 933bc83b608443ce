"""Asks ASF's catalogue for the files of a track's passes over the area."""

import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import asf_search
import requests

from sinkwatch import config
from sinkwatch.errors import UnavailableError
from sinkwatch.ingest.areas import Area
from sinkwatch.ingest.download.service import Service, cause_of
from sinkwatch.ingest.formats.opera.names import cslc_named, static_burst
from sinkwatch.ingest.formats.sentinel1.containers import burst_named
from sinkwatch.ingest.formats.tiled.passes import passes

log = logging.getLogger(__name__)

_PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,200}")


@dataclass(frozen=True)
class Offer:
    name: str  # in the inbox
    url: str
    size: int | None = None  # bytes, if the catalogue tells


def find_passes(
    service: Service, track: config.Track, area: Area, since: datetime
) -> list[list[Offer]]:
    """The files that belong together, oldest first; of several productions, the newest."""
    where = {"intersectsWith": area.outline.envelope.wkt, "relativeOrbit": track.relative_orbit}
    wanted = [track.polarisation] if track.polarisation else ["VV", "HH"]
    groups: list[list[Offer]] = []
    if track.format == "opera":
        statics = _search(service, processingLevel="CSLC-STATIC", **where)
        groups += [[file] for found in statics for file in _opera(found) if static_burst(file.name)]
        results = _search(service, processingLevel="CSLC", start=since, **where)
        products, name_of = [_opera(found) for found in results], cslc_named
    else:
        results = _search(service, dataset="SLC-BURST", polarization=wanted, start=since, **where)
        products, name_of = [_burst(found) for found in results], burst_named
    offered = {files[0].name: files for files in products if files}
    offered = {n: f for n, f in offered.items() if any(f"_{each}_" in n for each in wanted)}
    named = filter(None, (name_of(Path(name)) for name in offered))
    for group in passes(named, track.relative_orbit):
        groups.append([file for product in group for file in offered[product.path.name]])
    return groups


def _search(service: Service, **query: Any) -> Iterator[Mapping[str, Any]]:
    """All or nothing: a part of the answer could hold a part of a pass."""
    with service.session() as session:
        options = asf_search.ASFSearchOptions(host=service.catalogue_host, session=session, **query)
        try:
            pages = list(asf_search.search_generator(opts=options))
        except requests.RequestException as error:
            raise UnavailableError(f"the catalogue search failed: {cause_of(error)}") from None
        except asf_search.ASFError as error:
            # It is made without a login, so the answer can quote no secret.
            raise UnavailableError(f"the catalogue search failed: {error!s:.200}") from None
        except (KeyError, IndexError, TypeError, ValueError, AttributeError):
            raise UnavailableError("the catalogue's answer is not in the known form") from None
    if pages and not pages[-1].searchComplete:
        raise UnavailableError("the catalogue's answer broke off")
    return (product.properties for page in pages for product in page)


def _opera(found: Mapping[str, Any]) -> list[Offer]:
    name, sizes = f"{found.get('fileID')}.h5", found.get("bytes")
    urls = (found.get("url"), *(found.get("additionalUrls") or ()))
    size = sizes.get(name, {}).get("bytes") if isinstance(sizes, dict) else None
    return _usable(name, [(name, next((u for u in urls if u and u.endswith(".h5")), None), size)])


def _burst(found: Mapping[str, Any]) -> list[Offer]:
    """The size given is that of the bare pixels, not of the TIFF."""
    stem, metadata = found.get("fileID"), next(iter(found.get("additionalUrls") or ()), None)
    return _usable(
        stem, [(f"{stem}.tiff", found.get("url"), None), (f"{stem}.xml", metadata, None)]
    )


def _usable(label: object, files: list[tuple[str, str | None, int | None]]) -> list[Offer]:
    offers = [Offer(name, url, size) for name, url, size in files if url]
    if len(offers) == len(files) and all(_PLAIN_NAME.fullmatch(offer.name) for offer in offers):
        return offers
    log.warning("The catalogue lists %.120r without a usable name or address", label)
    return []
