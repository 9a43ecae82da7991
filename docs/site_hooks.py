"""Makes a site of pages that are written to be read in the repository.

The README becomes the home page, linked files outside docs/ are copied in, and each public package gets a
reference page from its `__all__`.
"""

import re
from importlib import import_module
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)")


def _home_page():
    """Return the README with its links as a page of docs/ would write them."""
    text = re.sub(r"\]\((?!docs/|https?:)", "](../", (ROOT / "README.md").read_text())
    return text.replace("](docs/", "](")


def _reference_page(package):
    module = import_module(package)
    names = [name for name in module.__all__ if not name.startswith("_")]
    entries = [f"::: {package}.{name}" for name in names]
    return "\n\n".join([f"# {package}", module.__doc__, *entries])


def on_files(files, config):
    files.append(File.generated(config, "index.md", content=_home_page()))
    linked = {path for page in files.documentation_pages() for path in OUTSIDE.findall(page.content_string)}
    for path in linked:
        files.append(File.generated(config, f"files/{path}", abs_src_path=str(ROOT / path)))
    for page in config.nav[-1]["API reference"]:
        files.append(File.generated(config, page, content=_reference_page(Path(page).stem)))
    return files


def on_page_markdown(markdown, **_):
    return OUTSIDE.sub(r"](files/\1", markdown)
