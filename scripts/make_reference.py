"""Write docs/reference.md from the docstrings, and docs/reference/commands.md from the help.

With --check, write nothing, and fail if either is out of date.
"""

import dataclasses
import inspect
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from operator import attrgetter
from pathlib import Path
from textwrap import dedent
from typing import Any

import click

import cflg
from cflg.cli import main as command_line
from cflg.formulations import interface
from cflg.questions import keywords

DOCS = Path(__file__).resolve().parent.parent / "docs"
MADE = "<!-- Made by scripts/make_reference.py. Edit the {}, not this page. -->"
TABLES = {"Args": "Argument", "Attributes": "Attribute", "Raises": "Raises"}
LITERALS = "Direction", "Method", "SolverName", "WarmStart"


def table(header: list[str], rows: Iterable[Iterable[str]]) -> str:
    lines = [[" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *lines])


def sections(text: str) -> list[tuple[str, str]]:
    """Split a docstring into its indented sections, and the text around them, headed ""."""
    parts = re.split(r"^(\w+):\n((?: .*\n?|\n)+)", text, flags=re.M)
    found = [("", parts[0].strip())]
    for heading, body, after in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        found += [(heading, dedent(body).strip()), ("", after.strip())]
    return found


def entries(text: str, heading: str) -> dict[str, str]:
    """Return the words for each name that a docstring lists under a heading."""
    body = dict(sections(text)).get(heading, "")
    return dict(re.findall(r"^\**(\w[\w, ]*): (.*(?:\n +.*)*)", body, re.M))


def prose(text: str) -> Iterator[str]:
    for heading, body in sections(text):
        if heading in TABLES:
            listed = entries(text, heading).items()
            rows = [(re.sub(r"\w+", r"`\g<0>`", names), words) for names, words in listed]
            yield table([TABLES[heading], "Meaning"], rows)
        elif body.startswith(">>>"):
            yield f"```pycon\n{body}\n```"
        elif body:
            yield f"{heading}: {body}" if heading else body


def documented(function: Any) -> str:
    """Return a docstring, with a row for each argument that it leaves to another function."""
    text = inspect.getdoc(function) or ""
    home = re.search(r"`(?:cflg\.)?((?<=\.)solve|(?<=\.)read|Result\.write|Result\.plot)`", text)
    if not home:
        return text
    own = ", ".join(entries(text, "Args")).split(", ")
    shared = set(", ".join(entries(inspect.getdoc(attrgetter(home[1])(cflg)), "Args")).split(", "))
    borrowed = [name for name in inspect.signature(function).parameters if name in shared - {*own}]
    if not borrowed:
        return text
    rows = (
        f"    {', '.join(borrowed)}: As for [`{home[1]}`](#{home[1].lower().replace('.', '')}).\n"
    )
    text, added = re.subn(r"^Args:\n(?: .*\n)+", lambda m: m[0] + rows, text + "\n", flags=re.M)
    if not added:
        text = re.sub(r"^(?=\w+:\n)|\Z", f"\nArgs:\n{rows}\n", text, count=1, flags=re.M)
    return text


def signature(name: str, function: Any) -> str:
    """Return a signature with its annotations as the source spells them."""
    found, words = inspect.signature(function), []
    for own in found.parameters.values():
        if own.kind is own.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        if own.name != "self":
            default = "" if own.default is own.empty else f" = {own.default!r}"
            stars = "**" if own.kind is own.VAR_KEYWORD else ""
            words.append(f"{stars}{own.name}: {spelt(own.annotation)}{default}")
    if len(inside := ", ".join(words)) > 60:
        inside = "".join(f"\n    {word}," for word in words) + "\n"
    return f"```text\n{name}({inside}) -> {spelt(found.return_annotation)}\n```"


def spelt(annotation: Any) -> str:
    return annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)


def members(kind: type) -> dict[str, Any]:
    """Return a class's public methods, and the words for each of its attributes."""
    own = [base for base in reversed(kind.__mro__) if base.__module__.startswith("cflg")]
    names = (
        [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    found: dict[str, Any] = dict.fromkeys([*names, *getattr(kind, "_fields", ())], "")
    for name in (name for base in own for name in vars(base) if name not in found):
        member = getattr(kind, name, None)
        if inspect.isroutine(member) and callable(member):
            found[name] = member
        else:
            found[name] = (inspect.getdoc(member) or "") if hasattr(member, "__get__") else ""
    for base in own:
        for listed, words in entries(inspect.cleandoc(base.__doc__ or ""), "Attributes").items():
            found |= dict.fromkeys(listed.split(", "), words)
    return {name: member for name, member in found.items() if not name.startswith("_")}


def class_parts(name: str, seen: dict[tuple[str, Any], str]) -> Iterator[str]:
    """Describe a class. What an earlier one has too, by `seen`, is only named."""
    kind = getattr(cflg, name)
    yield from prose(re.sub(r"^Attributes:\n( .*\n?|\n)*", "", inspect.getdoc(kind), flags=re.M))
    shared, own = defaultdict(list), {}
    for key, member in members(kind).items():
        if member and (first := seen.setdefault((key, member), name)) != name:
            shared[first].append(f"`{key}`")
        else:
            own[key] = member
    if rows := [(f"`{key}`", text) for key, text in own.items() if text and isinstance(text, str)]:
        yield table(["Attribute", "Meaning"], rows)
    if plain := [f"`{key}`" for key, text in own.items() if not text]:
        yield f"{'Also' if rows else 'Attributes'}: {', '.join(plain)}."
    for first, keys in shared.items():
        yield f"As in [`{first}`](#{first.lower()}): {', '.join(keys)}."
    for key, method in own.items():
        if not isinstance(method, str):
            yield from (f"#### {name}.{key}", signature(key, method))
            yield from prose(documented(method))


def library_page() -> Iterator[str]:
    functions = [name for names in cflg._HOMES.values() for name in names if name.islower()]
    functions.sort(key=lambda name: (name != "read", name != "solve", name))
    classes = sorted(set(cflg.__all__) - set(functions), key=lambda name: (name != "Result", name))
    yield from ("# The library", MADE.format("docstrings"))
    yield (
        "These are the names that `import cflg` gives. Programs written against them keep working "
        "in later releases. Submodules are internal."
    )
    summaries = [
        (f"[`{name}`](#{name.lower()})", inspect.getdoc(getattr(cflg, name)).partition("\n")[0])
        for name in (*functions, *classes)
    ]
    yield from (table(["Name", "Summary"], summaries), "## Functions")
    for name in functions:
        function = getattr(cflg, name)
        yield from (f"### {name}", signature(name, function), *prose(documented(function)))
    yield "## Classes"
    seen: dict[tuple[str, Any], str] = {}
    for name in classes:
        yield from (f"### {name}", *class_parts(name, seen))
    source = inspect.getsource(keywords) + inspect.getsource(interface)
    explained = re.findall(r'^(\w+): TypeAlias = .*\n"""(.*)"""', source, re.M)
    choices = [(n, ", ".join(f'`"{v}"`' for v in getattr(keywords, n).__args__)) for n in LITERALS]
    yield "## Types"
    yield table(["Type", "Values"], [(f"`{name}`", words) for name, words in explained + choices])


def leaves(group: click.Group, parent: click.Context) -> Iterator[click.Context]:
    for name in group.list_commands(parent):
        context = click.Context(group.get_command(parent, name), parent, name)
        if isinstance(context.command, click.Group):
            yield from leaves(context.command, context)
        else:
            yield context


def commands_page() -> Iterator[str]:
    contexts = list(leaves(command_line, click.Context(command_line, info_name="cflg")))
    records = {
        context: [r for p in context.command.params if (r := _help_record(p, context))]
        for context in contexts
    }
    users = defaultdict(list)
    for context, listed in records.items():
        for record in listed:
            users[record].append(context.command_path.removeprefix("cflg "))
    common = {record: names for record, names in users.items() if len(names) > 2}

    yield from ("# The command line", MADE.format("commands' help"))
    yield (
        "`cflg` and `python -m cflg` are the same. [Running](running.md) explains time limits, "
        "statuses and exit codes."
    )
    for context, listed in records.items():
        usage = " ".join([context.command_path, *context.command.collect_usage_pieces(context)])
        yield from (f"## {context.command_path}", f"```text\n{usage}\n```")
        yield inspect.cleandoc(context.command.help)
        if own := [
            (f"`{flags}`", words) for flags, words in listed if (flags, words) not in common
        ]:
            yield table(["Option", "Meaning"], own)
        if names := [re.search(r"--[\w-]+", r[0])[0] for r in listed if r in common]:
            yield f"[Shared options](#shared-options): {', '.join(f'`{n}`' for n in names)}."
    rows = [(f"`{flags}`", words) for flags, words in common]
    yield from ("## Shared options", table(["Option", "Meaning"], rows))


def _help_record(parameter: click.Parameter, context: click.Context) -> tuple[str, str] | None:
    return parameter.get_help_record(context) if isinstance(parameter, click.Option) else None


def main() -> None:
    pages = {DOCS / "reference.md": library_page(), DOCS / "reference/commands.md": commands_page()}
    for path, parts in pages.items():
        text = "\n\n".join(parts) + "\n"
        if "--check" not in sys.argv:
            path.write_text(text, encoding="utf-8", newline="\n")
        elif path.read_text(encoding="utf-8") != text:
            sys.exit(f"{path} is out of date; run python scripts/make_reference.py")


if __name__ == "__main__":
    main()
