"""MkDocs hooks that add the repository's own files to the site, so that one set of links works there and on GitHub."""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
ROOT_PAGES = {"index.md": "README.md", "CHANGELOG.md": "CHANGELOG.md", "CONTRIBUTING.md": "CONTRIBUTING.md"}
LINK_TARGET = re.compile(r"(?<=\]\()(?!https?:)[^)#]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the pages at the repository's root, and every other file or folder that a page links to."""
    for uri, name in ROOT_PAGES.items():
        files.append(File.generated(config, uri, abs_src_path=str(ROOT / name)))
    pages = [_source_of(page.src_uri) for page in files.documentation_pages()]
    links = {(page.parent / link).resolve() for page in pages for link in LINK_TARGET.findall(_read(page))}
    for target in sorted(path for path in links if path.exists()):
        if _uri_of(target) not in files.src_uris:
            files.append(File.generated(config, _uri_of(target), content=_read(target)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Point each link at its target's place in the site."""
    folder = _source_of(page.file.src_uri).parent
    site_folder = Path(page.file.src_uri).parent
    return LINK_TARGET.sub(lambda link: os.path.relpath(_uri_of((folder / link[0]).resolve()), site_folder), markdown)


def _source_of(uri: str) -> Path:
    return ROOT / ROOT_PAGES[uri] if uri in ROOT_PAGES else DOCS / uri


def _uri_of(path: Path) -> str:
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    name = path.relative_to(ROOT).as_posix()
    uris = {name: uri for uri, name in ROOT_PAGES.items()}
    # A browser shows a .txt file, where it would download the others.
    return uris.get(name, f"files/{name}.txt")


def _read(path: Path) -> str:
    """Return a file's text, or the text of each file in a folder under its name."""
    if path.is_dir():
        return "\n".join(f"==> {file.name} <==\n{_read(file)}" for file in sorted(path.iterdir()) if file.is_file())
    return path.read_text(encoding="utf-8") if path.suffix != ".png" else ""
