"""The code in the README and the manual runs, and prints what they say it prints."""

import re
import shlex

import matplotlib.pyplot as plt
import pytest
from arrays import DATA, ROOT

from enterprise_gx2.cli import main
from enterprise_gx2.cli._arguments import parse

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")


def blocks(page):
    """(language, code, the output shown right below it or None)."""
    return [
        m.groups()
        for m in re.finditer(r"```(python|sh)\n(.*?)```(?:\n+```text\n(.*?)```)?", page.read_text(), re.DOTALL)
    ]


def assert_prints(got, shown):
    """The last digit shown may differ between machines."""
    assert NUMBER.sub("#", got).split() == NUMBER.sub("#", shown).split()
    assert list(map(float, NUMBER.findall(got))) == pytest.approx(
        list(map(float, NUMBER.findall(shown))), rel=0.02, abs=0
    )


def commands(code):
    lines = (line for line in code.replace("\\\n", " ").splitlines() if "enterprise-gx2 " in line)
    return [shlex.split(line.split("enterprise-gx2 ", 1)[1], comments=True) for line in lines]


@pytest.mark.filterwarnings("ignore::enterprise_gx2.AccuracyWarning")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(lang == "python" or commands(c) for lang, c, _ in blocks(page))],
    ids=lambda p: p.name,
)
def test_code_runs(page, tmp_path, monkeypatch, capsys):
    (tmp_path / "data").symlink_to(DATA)
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    namespace = {"__name__": "__main__"}
    for language, code, shown in blocks(page):
        if language == "python":
            exec(code, namespace)
        for arguments in commands(code) if language == "sh" else ():
            # Commands on the reader's own files or cluster can only be parsed.
            if "--mpi" not in arguments and (arguments[0] == "report" or any(a.startswith("data/") for a in arguments)):
                assert main(arguments) == 0
            else:
                assert parse(arguments).command == arguments[0]
        out = capsys.readouterr().out
        if shown is not None:
            assert_prints(out, shown)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()
