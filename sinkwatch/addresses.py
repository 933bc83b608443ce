"""Host names and addresses. No name is ever looked up."""

import socket
from ipaddress import IPv4Address, IPv6Address, ip_address


def as_address(host: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = as_address(host)
    return address.is_loopback if address else host == "localhost"


def link_to(host: str, port: int) -> str:
    """The URL of a server that listens there. On all addresses, it takes the machine's name."""
    host = host.strip("[]")
    if (address := as_address(host)) and address.is_unspecified:
        host = socket.gethostname()
    return f"http://{f'[{host}]' if ':' in host else host}:{port}"
