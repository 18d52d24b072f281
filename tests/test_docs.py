"""The docs' examples run, and their links lead somewhere."""

import os
import re
import sys

import pytest
from jobs import BIN, ROOT, launcher, run

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.mark.process
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page, "python")], ids=lambda page: page.name
)
def test_python_examples(page, tmp_path):
    run(
        *launcher(2),
        sys.executable,
        "-m",
        "mpi4py",
        "-c",
        "\n".join(examples(page, "python")),
        cwd=tmp_path,
    )


@pytest.mark.process
def test_the_commands_for_metis_users(tmp_path):
    (script,) = examples(ROOT / "docs/metis.md", "sh")
    done = run("sh", "-ec", script, cwd=tmp_path, env={"PATH": f"{BIN}:{os.environ['PATH']}"})
    assert re.search(r"within the limits +yes", done.stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
