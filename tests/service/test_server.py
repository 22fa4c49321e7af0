"""The HTTP server, over real sockets."""

import inspect

import pytest
from waitress.channel import HTTPChannel
from waitress.task import ErrorTask

from service import server


@pytest.mark.parametrize(("ours", "theirs"), [(server._Channel, HTTPChannel), (server._ErrorTask, ErrorTask)])
def test_waitress_still_has_what_we_override(ours, theirs):
    for name, value in vars(ours).items():
        if not name.startswith("_"):
            assert hasattr(theirs, name), name
            if inspect.isfunction(value):
                assert list(inspect.signature(value).parameters) == list(
                    inspect.signature(getattr(theirs, name)).parameters
                )
