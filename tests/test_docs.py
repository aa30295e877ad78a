"""The README, the guide and the notebooks run as written, and the docs' links lead somewhere."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from commands import ROOT, needs_posix

GUIDE = [ROOT / "README.md", *sorted((ROOT / "docs" / "guide").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "examples").glob("*.ipynb"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name_of(path):
    return str(path.relative_to(ROOT))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def cells(notebook, kind):
    found = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    return ["".join(cell["source"]) for cell in found if cell["cell_type"] == kind]


@pytest.fixture
def succeeds(tmp_path, monkeypatch):
    """Return a function that runs a program in a folder that looks like the checkout."""
    for name in ("instances", "examples"):
        shutil.copytree(ROOT / name, tmp_path / name)
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONIOENCODING", "utf-8")
    monkeypatch.setenv("MPLBACKEND", "agg")

    def run(*words, folder="."):
        done = subprocess.run(words, cwd=tmp_path / folder, capture_output=True, encoding="utf-8")
        assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-4000:]
        return done.stdout

    return run


@needs_posix
@pytest.mark.parametrize("page", GUIDE, ids=name_of)
def test_the_commands_run(page, succeeds):
    script = "".join(blocks(page, "sh"))
    script = re.sub(r"# exit code (\d)", r"&& exit 9 || [ $? = \1 ]", script)
    assert succeeds("bash", "-exc", script)


@pytest.mark.parametrize("page", [page for page in GUIDE if blocks(page, "python")], ids=name_of)
def test_the_python_runs(page, succeeds):
    assert succeeds(sys.executable, "-c", "".join(blocks(page, "python")))


@pytest.mark.parametrize(
    "name",
    ["batch", "own-formulation", "comparing", "model", "places", "planning", "rules", "values"],
)
def test_the_examples_of_the_reference_run_to_their_end(name, succeeds):
    first, *rest = blocks(ROOT / "docs" / "reference" / f"{name}.md", "python")
    assert succeeds(sys.executable, "-c", "".join([first, *rest, "print('end')"])).endswith("end\n")


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=name_of)
def test_the_notebook_runs_and_is_stored_without_outputs(notebook, succeeds):
    assert not any(
        cell.get("outputs") for cell in json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    )
    assert succeeds(sys.executable, "-c", "\n".join(cells(notebook, "code")), folder="examples")


def prose(path):
    text = (
        "\n".join(cells(path, "markdown"))
        if path.suffix == ".ipynb"
        else path.read_text(encoding="utf-8")
    )
    return re.sub(r"^```.*?^```", "", text, flags=re.M | re.S)


def targets(path):
    """Yield each link as written, the file that it leads to, and its anchor."""
    for link in re.findall(r'(?:\]\(|src=")([^)"\s]+)', prose(path)):
        if "://" not in link:
            file, _, anchor = link.partition("#")
            yield link, (path.parent / file).resolve() if file else path, anchor


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, *NOTEBOOKS], ids=name_of)
def test_every_link_leads_somewhere(page):
    assert not [
        link
        for link, file, anchor in targets(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]


def test_the_readme_lists_every_page():
    assert set(PAGES[1:]) <= {file for _, file, _ in targets(PAGES[0])}


def test_the_reference_explains_every_argument():
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    entries = re.findall(r"^```text\n(\w+)\((.*?)\) -> .*?```(.*?)^##", page, re.M | re.S)
    assert len(entries) > 20
    assert not [
        (function, name)
        for function, signature, words in entries
        for name in re.findall(r"(\w+): ", signature)
        if f"`{name}`" not in words
    ]


def test_the_source_names_only_pages_that_exist():
    named = {
        page
        for path in (ROOT / "cflg").rglob("*.py")
        for page in re.findall(r"docs/[\w/]+\.md", path.read_text(encoding="utf-8"))
    }
    assert {page for page in named if not Path(ROOT, page).exists()} == set()
