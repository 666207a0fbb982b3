"""For MkDocs: adds the pages that lie outside docs/, and points their links into the site."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).resolve().parent.parent
_PAGES = {
    "README.md": "index.md",
    "shared_spec/PROTOCOL.md": "protocol.md",
    "LICENSE": "licence.md",
}
_LINK = re.compile(r"(?<=\]\()(?:\.\./)?(?:docs/)?([^)#]+)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for source, page in _PAGES.items():
        text = (ROOT / source).read_text("utf-8")
        listed = InclusionLevel.INCLUDED if source.endswith(".md") else InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, page, content=text, inclusion=listed))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    return _LINK.sub(lambda link: _PAGES.get(link[1], link[1]), markdown)
