"""The programs that wrote `stored`. All but `version` run only on release 7fe94ed, and import by its names.

Copy `tests/released` into a checkout of that release, and there run `python -m tests.released.writers.NAME`.
"""

import hashlib
import io
import tarfile
from pathlib import Path

import bitpeak
from tests.released.problems import STORED

DIGEST_OF_RELEASE = "89203706ee3a8882"


def check_release():
    sources = sorted(Path(bitpeak.__file__).parent.rglob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    assert digest.startswith(DIGEST_OF_RELEASE), f"{bitpeak.__file__} is not the release"


def write_archive(name, files):
    """Never replaces an archive."""
    with tarfile.open(STORED / f"{name}.tar.xz", "x:xz") as archive:
        for path, data in files.items():
            member = tarfile.TarInfo(path)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
