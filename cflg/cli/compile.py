"""`cflg compile`: fill the cache of compiled kernels ahead of use."""

import click

from cflg.errors import CflgError


@click.command("compile")
def compile() -> None:
    """Compile every kernel now, so that no later run waits.

    This is for images and clusters. Run it on the kind of processor that will do the work.
    NUMBA_CACHE_DIR names the folder, if the package's own will not do.
    """
    from cflg.compiled.jit import is_all_cached
    from cflg.engine.methods import load_every_kernel

    load_every_kernel()
    if not is_all_cached():
        raise CflgError("the kernels could not be saved; set NUMBA_CACHE_DIR to a writable folder")
    click.echo("All kernels are compiled.")
