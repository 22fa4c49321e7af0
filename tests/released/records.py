"""Reading the stored archives, and comparing what was recorded with what a later version gives."""

import tarfile
from functools import cache

from tests.released.problems import STORED

VERSIONS = sorted(path.name.removesuffix(".tar.xz") for path in STORED.glob("[0-9]*.tar.xz"))
"""The archives that `writers.version` made."""


@cache
def archive(name):
    with tarfile.open(STORED / f"{name}.tar.xz") as files:
        return {member.name: files.extractfile(member).read() for member in files}


def assert_holds(recorded, found, where):
    """Everything recorded is still there. Mappings may have gained fields."""
    if isinstance(recorded, dict) and isinstance(found, dict):
        for name, part in recorded.items():
            assert name in found, f"{where} has lost {name}"
            assert_holds(part, found[name], f"{where}.{name}")
    elif isinstance(recorded, list) and isinstance(found, list):
        assert len(found) == len(recorded), f"{where} has {len(found)} items, and had {len(recorded)}"
        for index, part in enumerate(recorded):
            assert_holds(part, found[index], f"{where}[{index}]")
    else:
        assert found == recorded, f"{where} is {found!r}, and was {recorded!r}"
