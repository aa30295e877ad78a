"""The `cflg` command: its list of subcommands, and how failures reach the user."""

from __future__ import annotations

import errno
import gc
import io
import logging
import os
import pkgutil
import signal
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import click

from cflg import __version__
from cflg.errors import CflgError, InputError, describe, log, naming_flags, printable
from cflg.loading import loading, loading_seconds

COMMANDS = {
    "solve": "Cover a network with the fewest facilities.",
    "coverage": "Cover the most demand with a budget of facilities.",
    "verify": "Check a plan, or today's facilities, and show what is missed.",
    "compare": "Set plans side by side, and show who gains and who loses.",
    "info": "Describe a network as it is read.",
    "plot": "Draw a network, or a plan on it.",
    "radius": "Find the smallest radius for a budget of facilities.",
    "tradeoff": "Trace count against radius, or share against count.",
    "export": "Write a model as an LP or MPS file.",
    "batch": "Run many networks, radii and methods.",
    "report": "Tabulate and plot a batch.",
    "generate": "Make a network to try things on.",
    "compile": "Compile the kernels ahead of the first run.",
}
"""The subcommands as the help lists them. Each has a module, imported only when it is used."""

INTERRUPTED = 130
BROKEN_PIPE = 141

_COLLECT_EVERY = 200_000
"""New objects between collections. At Python's 700, a fifth of the start-up goes on collecting."""


class LazyGroup(click.Group):
    """A group whose commands load on use, and fail with one message and an exit code."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Run as the whole process, whose start-up so far counts towards any time limit."""
        gc.set_threshold(_COLLECT_EVERY)
        for stream in (sys.stdout, sys.stderr):
            _keep_every_letter(stream)
        try:
            return self.main(*args, obj=time.monotonic() - min(time.process_time(), 1), **kwargs)
        finally:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            gc.freeze()  # The process is about to end, and need not trace its objects first.

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        with loading():
            return pkgutil.resolve_name(f"cflg.cli.{cmd_name}:{cmd_name}")

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        name, command, rest = super().resolve_command(ctx, args)
        if command and not ctx.resilient_parsing:
            _warn_of_repeats(command, click.Context(command, ctx, name), rest)
        return name, command, rest

    def invoke(self, ctx: click.Context) -> None:
        ctx.meta["loaded_before"] = loading_seconds()
        if ctx.obj:  # The command is the whole process.
            with loading():
                pkgutil.resolve_name("cflg.prepare.distances:import_igraph_alone")()
        ctx.obj = ctx.obj or time.monotonic()
        try:
            with _showing_warnings(ctx.meta.setdefault("warned", set())), naming_flags():
                super().invoke(ctx)
            sys.stdout.flush()
        except (click.ClickException, click.Abort, click.exceptions.Exit):
            raise
        except KeyboardInterrupt:
            _fail("Interrupted.", INTERRUPTED)
        except CflgError as error:
            _fail(f"Error: {error}", error.exit_code)
        except Exception as error:
            if _is_closed_pipe(error):
                # Python flushes once more as it exits, and would complain a second time.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
                ctx.exit(BROKEN_PIPE)
            if os.environ.get("CFLG_TRACEBACK"):
                raise
            at_fault = InputError if isinstance(error, OSError) and error.filename else CflgError
            _fail(
                f"Error: {describe(error)}\nSet CFLG_TRACEBACK=1 to see where this happened.",
                at_fault.exit_code,
            )


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="cflg %(version)s")
def main() -> None:
    """Place the fewest facilities that bring every point of a network within reach of one."""


def _keep_every_letter(stream: object) -> None:
    """Write UTF-8 to a file or a pipe, where Windows would use a code page that lacks δ."""
    if isinstance(stream, io.TextIOWrapper):
        is_chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
        stream.reconfigure(encoding=None if is_chosen else "utf-8", errors="backslashreplace")


def _is_closed_pipe(error: Exception) -> bool:
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None and not sys.stdout.isatty()
    return isinstance(error, BrokenPipeError)


def _fail(message: str, exit_code: int) -> NoReturn:
    click.echo(printable(message), err=True)
    sys.exit(exit_code)


def _warn_of_repeats(command: click.Command, ctx: click.Context, args: list[str]) -> None:
    """Click keeps the last value of a repeated option, and would say nothing of the others."""
    values, _, order = command.make_parser(ctx).parse_args(list(args))
    for option, times in Counter(order).items():
        if (
            times > 1
            and isinstance(option, click.Option)
            and not (option.multiple or option.is_flag)
        ):
            log.warning(
                '%s was given %d times, and only the last value, "%s", is used',
                *(option.opts[0], times, values[str(option.name)]),
            )


class _Printer(logging.Handler):
    def __init__(self, warned: set[str]) -> None:
        super().__init__(logging.INFO)
        self.warned = warned

    def emit(self, record: logging.LogRecord) -> None:
        kind = "Warning: " if record.levelno >= logging.WARNING else ""
        message = record.getMessage()
        if kind and message in self.warned:
            return
        self.warned.add(message)
        # A live progress bar swaps sys.stderr for one that prints above the bar.
        print(kind + printable(message), file=sys.stderr, flush=True)


@contextmanager
def _showing_warnings(warned: set[str]) -> Iterator[None]:
    """Print each warning once, and notices such as that of a compile. `warned` collects them."""
    printer = _Printer(warned)
    log.getChild("notice").setLevel(logging.INFO)
    log.addHandler(printer)
    try:
        yield
    finally:
        log.removeHandler(printer)
