"""The guard as a function. Names resolve through a table, and nothing is sent."""

import socket

import pytest

from bitpeak._base.errors import InputError
from workers.addresses import AddressGuard, RefusedAddressError, Target
from workers.backend import Backend
from workers.settings import ServerSettings

PUBLIC = ["8.8.8.8", "2606:4700::1111", "::ffff:8.8.8.8", "64:ff9b::808:808"]
PRIVATE = ["127.0.0.1", "127.9.9.9", "::1", "10.1.2.3", "172.16.0.1", "192.168.1.1", "100.64.0.1", "fd12::1"]
PRIVATE_IN_DISGUISE = ["::ffff:127.0.0.1", "64:ff9b::7f00:1", "2002:7f00:1::", "2002:a00:1::"]
NEVER = [
    *["169.254.169.254", "fe80::1", "fe80::1%eth0", "::ffff:169.254.169.254", "64:ff9b::a9fe:a9fe", "2002:a9fe:a9fe::"],
    *["100.100.100.200", "168.63.129.16", "fd00:ec2::254", "0.0.0.0", "::", "224.0.0.1", "ff02::1", "ff0e::1"],
]
RESERVED = [
    "255.255.255.255",
    "240.0.0.1",
    "192.0.0.192",
    "198.18.0.1",
    "::7f00:1",
    "64:ff9b:1::1",
    "2001::1",
    "fec0::1",
]


def passes(*addresses, allowed=(), private=False, url="http://host.test/"):
    guard = AddressGuard(allowed, allow_private=private, resolver=lambda host, port: list(addresses))
    try:
        return guard.addresses("url", Target.of("url", url)) == list(addresses)
    except RefusedAddressError as error:
        assert "BITPEAK_CALLBACK_ALLOW" in str(error)
        return False


@pytest.mark.parametrize("address", PUBLIC)
def test_a_public_address_passes(address):
    assert passes(address)


@pytest.mark.parametrize("address", PRIVATE + PRIVATE_IN_DISGUISE)
def test_a_private_address_passes_only_for_the_local_service(address):
    assert not passes(address) and passes(address, private=True)


@pytest.mark.parametrize("address", NEVER + RESERVED)
def test_link_local_and_reserved_addresses_never_pass_by_default(address):
    assert not passes(address, private=True)


@pytest.mark.parametrize("address", NEVER)
def test_an_allowed_name_does_not_open_the_way_to_them(address):
    assert not passes(address, allowed=["host.test"])


def test_one_bad_address_among_good_ones_refuses_the_name():
    assert not passes("8.8.8.8", "10.0.0.1")


@pytest.mark.parametrize(
    ("entry", "allows"),
    [
        *[(entry, True) for entry in ["10.0.0.0/8", "10.1.2.3", "HOST.test", "*.test", "host.test:80"]],
        *[(entry, False) for entry in ["10.2.0.0/16", "ost.test", "*.host.test", "*.st", "host.test:81"]],
    ],
)
def test_the_allow_list_takes_networks_addresses_and_names(entry, allows):
    assert passes("10.1.2.3", allowed=[entry]) == allows


def test_link_local_passes_when_its_network_is_named():
    assert passes("169.254.7.7", allowed=["169.254.7.0/24"])


@pytest.mark.parametrize("entry", ["*", "10.0.0.0/33", "http://host/", "a:b"])
def test_a_wrong_entry_is_refused_at_the_start(entry):
    with pytest.raises(InputError, match="BITPEAK_CALLBACK_ALLOW"):
        AddressGuard([entry], allow_private=False)


@pytest.mark.parametrize(
    "url", ["ftp://host/", "file:///x", "host/path", "http://", "http://host:99999/", "http://a..b/"]
)
def test_only_http_urls_are_taken(url):
    with pytest.raises(InputError, match="notify_url"):
        Target.of("notify_url", url)


def test_a_name_that_does_not_resolve_yet_is_accepted():
    asked = []

    def resolver(host, port):
        asked.append((host, port))
        raise socket.gaierror

    AddressGuard([], allow_private=False, resolver=resolver).check("url", "https://later.test/")
    assert asked == [("later.test", 443)]


@pytest.mark.parametrize(
    ("settings", "allows"),
    [({"loopback": True}, True), ({"loopback": False}, False), ({"loopback": True, "broker_url": "redis://b"}, False)],
)
def test_only_the_embedded_service_on_loopback_allows_private_addresses(tmp_path, settings, allows):
    guard = Backend(ServerSettings(data_dir=tmp_path, **settings)).guard
    try:
        assert guard.addresses("url", Target.of("url", "http://127.0.0.1/")) and allows
    except RefusedAddressError:
        assert not allows
