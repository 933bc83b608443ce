"""Parses XML of a bounded size, without entities or other files."""

from typing import IO
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from sinkwatch.ingest.files.faults import START_BYTES
from sinkwatch.limits import MAX_XML_ITEMS
from sinkwatch.text import HTML_PAGE, TextError, looks_like_html

DOCTYPE = "has a DOCTYPE, which is not read"


def parse_xml(stream: IO[bytes], size_bytes: int, most_bytes: int) -> Element:
    """Raises TextError."""
    if size_bytes > most_bytes:
        raise TextError(f"is larger than {most_bytes >> 20} MiB")
    content = stream.read(size_bytes).lstrip()
    if not content:
        raise TextError("is empty")
    if looks_like_html(content[:START_BYTES]):
        raise TextError(HTML_PAGE)
    if content.count(b"<") + content.count(b"=") > MAX_XML_ITEMS:
        raise TextError(f"has more than {MAX_XML_ITEMS:,} tags and attributes")
    try:
        root: Element = fromstring(content, forbid_dtd=True)
    except DefusedXmlException as error:
        raise TextError(DOCTYPE) from error
    except (ParseError, LookupError, ValueError) as error:
        raise TextError(f"is truncated or is not XML: {error}") from error
    return root
