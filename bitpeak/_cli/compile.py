"""`bitpeak compile`."""

import logging
import sys
from functools import partial

import click


@click.command()
def compile() -> None:
    """Compile the kernels now, so that runs need not wait for them.

    This takes about a minute the first time. Kernels are kept for this processor and this version of bitpeak: beside
    the package, in your cache folder if that cannot be written, or in NUMBA_CACHE_DIR if that is set.
    """
    from bitpeak._experiments.compiling import exercises

    log = logging.getLogger("bitpeak")
    click.get_current_context().call_on_close(partial(log.setLevel, log.level))
    log.setLevel(logging.ERROR)  # The bar says that kernels are being compiled.
    named = exercises()
    with click.progressbar(
        named, label="Compiling", show_pos=True, show_eta=False, item_show_func=lambda name: name, file=sys.stderr
    ) as names:
        for name in names:
            named[name]()
