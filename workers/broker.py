"""From BITPEAK_BROKER_URL to Celery's settings. Celery would take options for text, and log what it cannot read."""

import math
import re
import ssl
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, parse_qsl, quote, unquote, urlencode, urlsplit

from bitpeak._base.errors import InputError

_SCHEMES = ("redis", "rediss", "redis+socket", "sentinel")
_DEFAULTS = {
    "socket_timeout": 5,
    "socket_connect_timeout": 2,
    "socket_keepalive": True,
    "max_retries": 0,
    # Acknowledging in Redis buys nothing here, and one that fails keeps its place in the prefetch count for good.
    "ack_emulation": False,
}


def _seconds(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ValueError
    return float(text)


def _flag(text: str) -> bool:
    return {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}[text.lower()]


def _number(text: str) -> int:
    return int(text.strip("/") or 0)


def _path(text: str) -> str:
    Path(text).stat()
    return text


def _verification(text: str) -> ssl.VerifyMode:
    return ssl.VerifyMode[f"CERT_{text.upper().removeprefix('CERT_')}"]


_WANTED: dict[Callable[[str], Any], str] = {
    _seconds: "a number of seconds above 0",
    _flag: "true or false",
    _number: "a whole number",
    _path: "the path of a file that exists",
    _verification: "required or none",
}
_TRANSPORT_OPTIONS: dict[str, Callable[[str], Any]] = {
    **dict.fromkeys(("socket_timeout", "socket_connect_timeout", "health_check_interval"), _seconds),
    **dict.fromkeys(("socket_keepalive", "retry_on_timeout"), _flag),
    **dict.fromkeys(("client_name", "global_keyprefix", "master_name"), str),
}
_OPTIONS: dict[str, Callable[[str], Any]] = {
    **_TRANSPORT_OPTIONS,
    **dict.fromkeys(("db", "virtual_host"), _number),
    **dict.fromkeys(("connect_timeout", "heartbeat"), str),  # Kombu takes these, to no effect on Redis.
    **dict.fromkeys(("username", "password", "credential_provider", "sentinel_username", "sentinel_password"), str),
    **dict.fromkeys(("ssl", "ssl_check_hostname"), _flag),
    **dict.fromkeys(("ssl_ca_certs", "ssl_ca_path", "ssl_certfile", "ssl_keyfile"), _path),
    **dict.fromkeys(("ssl_password", "ssl_ca_data", "ssl_ciphers"), str),
    "ssl_cert_reqs": _verification,
}


def broker_settings(text: str) -> dict[str, Any]:
    """Several addresses stand with `;` between them, and share what any of them says besides its host."""
    addresses = [_split(address) for address in re.split(r";(?=[a-z+]+://)", text)]
    options = {name: value for address in addresses for name, value in _options(address).items()}
    urls = ";".join(url for address in addresses for url in _plain_urls(address, options))
    tls = _tls(addresses[0].scheme, options)
    transport = _DEFAULTS | {name: value for name, value in options.items() if name in _TRANSPORT_OPTIONS}
    if addresses[0].scheme == "sentinel":
        if not options.get("master_name"):
            raise _refusal("names no master", "end it with ?master_name=NAME")
        transport["sentinel_kwargs"] = {
            **{name: options.get(f"sentinel_{name}") for name in ("username", "password")},
            **{name: transport[name] for name in ("socket_timeout", "socket_connect_timeout")},
            **({"ssl": True, **tls} if tls else {}),
        }
    return {
        # Unlike broker_url, these two do not give way to another application's CELERY_BROKER_URL.
        "broker_read_url": urls,
        "broker_write_url": urls,
        "broker_user": options.get("username"),
        "broker_password": options.get("password"),
        "broker_use_ssl": tls,
        "broker_transport_options": transport,
    }


def _split(text: str) -> SplitResult:
    if text.partition("://")[0] not in _SCHEMES:
        raise _refusal("is not a Redis address", "give redis://HOST:6379/0, or leave it unset")
    try:
        address = urlsplit(text)
        # A password with a raw /, ? or # ends the host early, and its rest would pass for a path or an option.
        if address.fragment or (address.scheme != "redis+socket" and "@" in address.path):
            raise ValueError
        if "@" in address.query and not re.fullmatch(rf"(({'|'.join(_OPTIONS)})=[^&]*&?)+", address.query):
            raise ValueError
        for host in _hosts(address):
            _ = urlsplit(f"//{host}").port
    except ValueError:
        mend = "give redis://:PASSWORD@HOST:6379/0, with special characters in the password percent-encoded"
        raise _refusal("cannot be read", mend) from None
    return address


def _hosts(address: SplitResult) -> list[str]:
    return address.netloc.rpartition("@")[2].split(",")


def _options(address: SplitResult) -> dict[str, Any]:
    given = {"username": unquote(address.username or ""), "password": unquote(address.password or "")}
    if address.scheme != "redis+socket":
        given["db"] = address.path.strip("/")
    options: dict[str, Any] = {}
    for name, text in [*given.items(), *parse_qsl(address.query)]:
        if name not in _OPTIONS:
            raise _refusal(f"has the unknown option {name[:40]!r}", f"choose from {', '.join(sorted(_OPTIONS))}")
        try:
            options |= {name: _OPTIONS[name](text)} if text else {}
        except (ValueError, KeyError, OSError):
            raise _refusal(f"has a wrong {name}", f"give {_WANTED[_OPTIONS[name]]}") from None
    return options


def _plain_urls(address: SplitResult, options: dict[str, Any]) -> list[str]:
    db = options.get("db", options.get("virtual_host", 0))
    query = urlencode({name: options[name] for name in ["credential_provider"] if name in options})
    if address.scheme == "redis+socket":
        # Kombu takes a socket's credentials from the URL alone.
        user, password = (quote(options.get(name, ""), safe="") for name in ("username", "password"))
        return [f"redis+socket://{f'{user}:{password}@' if password else ''}{address.path}?virtual_host={db}&{query}"]
    scheme = "sentinel" if address.scheme == "sentinel" else "redis"
    return [f"{scheme}://{host}/{db}?{query}" for host in _hosts(address)]


def _tls(scheme: str, options: dict[str, Any]) -> dict[str, Any] | None:
    given = {name: value for name, value in options.items() if name.startswith("ssl_")}
    if not (scheme == "rediss" or given or options.get("ssl")):
        return None
    verification = given.get("ssl_cert_reqs", ssl.CERT_REQUIRED)
    return {"ssl_cert_reqs": verification, "ssl_check_hostname": verification != ssl.CERT_NONE} | given


def _refusal(fault: str, mend: str) -> InputError:
    return InputError(f"BITPEAK_BROKER_URL {fault}; {mend}")
