"""Fetch the public instances that benchmarks and tests read into the folder that BITPEAK_BENCHMARK_DATA names."""

import argparse
import csv
import gzip
import hashlib
import json
import lzma
import os
import sys
import zlib
from collections.abc import Sequence
from http.client import HTTPException
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from urllib.parse import urlsplit
from urllib.request import urlopen

_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache")
FOLDER = Path(os.environ.get("BITPEAK_BENCHMARK_DATA") or _CACHE / "bitpeak-data").expanduser().absolute()
TABLES = Path(__file__).with_name("tables")

_COMPRESSIONS = {".gz": gzip, ".xz": lzma}
_DAMAGE = (OSError, EOFError, lzma.LZMAError, zlib.error)
_SILENCE_SECONDS = 60


class Source(NamedTuple):
    """A row of `tables/sources.csv`."""

    name: str
    url: str
    sha256: str
    conversion: str
    confirmed: str


def path(name: str) -> Path:
    """Where a fetched file or folder is, such as `data/gset/G1.txt`."""
    if not (FOLDER / name).exists():
        raise FileNotFoundError(
            f"{name} is not in {FOLDER}; fetch it with `python -m benchmarks.data {name}`, "
            "or set BITPEAK_BENCHMARK_DATA to the folder that has it"
        )
    return FOLDER / name


def sources() -> list[Source]:
    with (TABLES / "sources.csv").open(newline="") as table:
        return [Source(**row) for row in csv.DictReader(table)]


def is_intact(source: Source) -> bool:
    try:
        return _checksum(_content(path(source.name).read_bytes(), source.name)) == source.sha256
    except _DAMAGE:
        return False


def fetch(source: Source, url: str) -> None:
    with urlopen(url, timeout=_SILENCE_SECONDS) as reply:
        content = _content(reply.read(), url)
    if source.conversion == "last line end":
        content += b"\n"
    elif source.conversion:
        content = _dimod_model(content, spins=source.conversion == "dimod spins")
    if (found := _checksum(content)) != source.sha256:
        raise ValueError(f"its SHA-256 is {found}, not {source.sha256}")
    target = FOLDER / source.name
    compression = _COMPRESSIONS.get(target.suffix)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        draft.write_bytes(compression.compress(content) if compression else content)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _content(stored: bytes, name: str) -> bytes:
    """Uncompressed and with Unix line ends, because copies of one instance differ in both."""
    compression = _COMPRESSIONS.get(PurePosixPath(name).suffix)
    return (compression.decompress(stored) if compression else stored).replace(b"\r\n", b"\n")


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _dimod_model(orlib: bytes, spins: bool) -> bytes:
    """The first problem of an OR-Library file, negated, as dimod writes it. Spins are labelled with tuples."""
    import dimod

    _, size, entries, *numbers = map(int, orlib.split())
    model = dimod.BQM(size, "BINARY")
    for i, j, value in zip(*(numbers[start : 3 * entries : 3] for start in range(3)), strict=True):
        if i == j:
            model.add_linear(i - 1, value)
        else:
            model.add_quadratic(i - 1, j - 1, 2 * value)
    model.scale(-1)
    if spins:
        model.change_vartype("SPIN").relabel_variables({i: ("x", i) for i in range(size)})
    return json.dumps(model.to_serializable()).encode()


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.data", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="a file or a folder, such as data/gset; default: all")
    parser.add_argument("--from", dest="mirror", metavar="URL", help="a mirror, which replaces each source's host")
    options = parser.parse_args(arguments)
    if options.mirror is not None and urlsplit(options.mirror).scheme not in ("http", "https"):
        parser.error("--from needs a URL that starts with http:// or https://")

    known, wanted = sources(), []
    for name in options.names or ["."]:
        if not (matches := [source for source in known if PurePosixPath(source.name).is_relative_to(name)]):
            folders = sorted({str(PurePosixPath(source.name).parent) for source in known})
            parser.error(f"no file or folder is called {name}; the folders are {', '.join(folders)}")
        wanted += [source for source in matches if source not in wanted]

    failures = 0
    for source in wanted:
        if is_intact(source):
            continue
        url = options.mirror.rstrip("/") + urlsplit(source.url).path if options.mirror else source.url
        try:
            fetch(source, url)
        except (*_DAMAGE, HTTPException, ImportError, ValueError) as error:
            failures += 1
            print(f"failed: {source.name} from {url}: {error}", file=sys.stderr)
        else:
            print(f"fetched: {source.name}", flush=True)
    print(f"{len(wanted) - failures} of {len(wanted)} files are in {FOLDER}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
