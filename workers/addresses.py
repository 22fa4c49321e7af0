"""Which addresses callbacks and notices may go to. Users name them, so they must not reach what users cannot."""

import ipaddress
import socket
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_network

from urllib3.exceptions import LocationParseError
from urllib3.util import parse_url

from bitpeak._base.errors import InputError

IpAddress = IPv4Address | IPv6Address
Resolver = Callable[[str, int], list[str]]

_PRIVATE = [
    ip_network(text)
    for text in ("127.0.0.0/8", "10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "100.64.0.0/10", "::1", "fc00::/7")
]
# Cloud metadata services that lie outside the link-local range.
_METADATA = [ipaddress.ip_address(text) for text in ("100.100.100.200", "168.63.129.16", "fd00:ec2::254")]
_NAT64 = IPv6Network("64:ff9b::/96")
_GLOBAL_UNICAST = IPv6Network("2000::/3")


class RefusedAddressError(InputError):
    """The URL leads to an address that the service may not call."""


@dataclass(frozen=True)
class Target:
    scheme: str
    host: str
    port: int
    path: str
    credentials: str | None

    @classmethod
    def of(cls, field: str, url: str) -> "Target":
        # The messages leave out the URL, which may hold a password or a token.
        try:
            parts = parse_url(url)
            (parts.host or "").encode("idna")
        except (LocationParseError, UnicodeError):
            raise InputError(f"{field} is not a valid URL; give http://HOST:PORT/PATH or https://...") from None
        if parts.scheme not in ("http", "https") or not parts.host or parts.port == 0:
            raise InputError(f"{field} must begin with http:// or https:// and name a host")
        port = parts.port or (443 if parts.scheme == "https" else 80)
        return cls(parts.scheme, parts.host.strip("[]"), port, parts.request_uri, parts.auth)


def resolve(host: str, port: int) -> list[str]:
    return [str(info[4][0]) for info in socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)]


class AddressGuard:
    def __init__(self, allowed: Iterable[str], *, allow_private: bool, resolver: Resolver = resolve) -> None:
        """`allowed` holds addresses, networks and host names; a name may have a port, or begin with `*.`."""
        self._resolver = resolver
        self._allow_private = allow_private
        self._networks: list[IPv4Network | IPv6Network] = []
        self._names: list[tuple[str, int | None]] = []
        for entry in allowed:
            try:
                self._networks.append(ip_network(entry, strict=False))
            except ValueError:
                self._names.append(_name_and_port(entry))

    def check(self, field: str, url: str) -> None:
        """Refuse a URL at submission. A name that does not resolve yet passes: each connection is checked again."""
        try:
            self.addresses(field, Target.of(field, url))
        except OSError:
            return

    def addresses(self, field: str, target: Target) -> list[str]:
        """Resolve the host once, and return its addresses if all may be called. Connect to these, never to the name."""
        found = list(dict.fromkeys(self._resolver(target.host, target.port)))
        for text in found:
            if not self._passes(_plain(ipaddress.ip_address(text.partition("%")[0])), target):
                raise RefusedAddressError(
                    f"{field} leads to {text}, which is not a public address; "
                    "to allow it, add the host or its network to BITPEAK_CALLBACK_ALLOW on the service"
                )
        return found

    def _passes(self, address: IpAddress, target: Target) -> bool:
        if any(address in network for network in self._networks):
            return True
        if address.is_link_local or address.is_multicast or address.is_unspecified or address in _METADATA:
            return False
        if _is_public(address) or self._is_named(target):
            return True
        return self._allow_private and any(address in network for network in _PRIVATE)

    def _is_named(self, target: Target) -> bool:
        host = target.host.lower().removesuffix(".")
        return any(
            port in (None, target.port) and (host.endswith(name[1:]) if name.startswith("*.") else host == name)
            for name, port in self._names
        )


def _name_and_port(entry: str) -> tuple[str, int | None]:
    try:
        parts = parse_url(f"//{entry}")
        if parts.host and not parts.path and not parts.auth and "*" not in parts.host.removeprefix("*."):
            return parts.host.strip("[]").lower().removesuffix("."), parts.port
    except LocationParseError:
        pass
    raise InputError(f"BITPEAK_CALLBACK_ALLOW has {entry!r}; give host names, addresses or networks such as 10.0.0.0/8")


def _plain(address: IpAddress) -> IpAddress:
    """The IPv4 address that an IPv6 address stands for, if it does."""
    if isinstance(address, IPv4Address):
        return address
    if address in _NAT64:
        return IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour or address


def _is_public(address: IpAddress) -> bool:
    if isinstance(address, IPv6Address) and (address not in _GLOBAL_UNICAST or address.teredo):
        return False
    return address.is_global and not address.is_reserved and address not in ip_network("192.0.0.0/24")
