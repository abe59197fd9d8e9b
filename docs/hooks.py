"""MkDocs hooks: the README is the site's first page, and the API reference follows the package's public names."""

import inspect
import re
from pathlib import Path

from mkdocs.structure.files import File

import enterprise_gx2 as gx

ROOT = Path(__file__).resolve().parent.parent
# The folder that a name comes from decides its section.
SECTIONS = {
    "The statistic": ["statistic"],
    "Analyses": ["analyses", "report"],
    "Files": ["io"],
    "Distributions": ["distribution"],
    "Results": ["results"],
    "Errors and warnings": ["base"],
}


def on_files(files, config):
    readme = (ROOT / "README.md").read_text().replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    for path in [ROOT / "CITATION.cff", *(ROOT / "notebooks").glob("*.ipynb")]:
        files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))


def _section(item):
    folder = "results" if inspect.isclass(item) and hasattr(item, "_repr_html_") else item.__module__.split(".")[1]
    return next(title for title, folders in SECTIONS.items() if folder in folders)


def _entries(items):
    return "\n".join(f"::: {item.__module__}.{item.__name__}\n" for item in items)


def reference():
    public = [getattr(gx, name) for name in gx.__all__]
    # The results' base classes are not public names, but their attributes and methods are.
    bases = [base for item in public for base in getattr(item, "__mro__", ())[1:] if hasattr(base, "save")]
    items = [*dict.fromkeys(reversed(bases)), *public]
    parts = [f"## {title}\n\n{_entries(item for item in items if _section(item) == title)}" for title in SECTIONS]
    for module in (gx.plotting, gx.toy, gx.compat):
        entries = _entries(getattr(module, name) for name in module.__all__)
        parts.append(f"## `gx.{module.__name__.split('.')[1]}`\n\n{inspect.getdoc(module)}\n\n{entries}")
    return "\n".join(parts)


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri == "api.md":
        markdown = markdown.replace("<!-- reference -->", reference())
    return re.sub(r"\]\(\.\./(notebooks/)", r"](\1", markdown)
