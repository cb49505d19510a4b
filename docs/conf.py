"""How Sphinx makes the site from the repository's Markdown. `make docs` runs it.

The source folder is the whole checkout, so a link works on the site just as in the repository.
"""

import html
from fnmatch import fnmatch
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers import PythonLexer
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger
from sphinx.writers.html5 import HTML5Translator

project = html_title = "l0fusion"
root_doc = "docs/index"
include_patterns = ["README.md", "docs/**.md", "benchmarks/**.md"]
# Spares the walk through a virtual environment and through results.
exclude_patterns = [".*", "build", "results"]

extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False
highlight_language = "none"

html_theme = "furo"
html_static_path = html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = html_use_index = False

# A new page in one of these places joins the sidebar by itself.
_SIDEBAR = {
    "Start": ["README", "docs/tutorial"],
    "How to": ["docs/how-to/*"],
    "Method": ["docs/method/*"],
    "Reference": ["docs/reference/*"],
    "Measurements": ["benchmarks/*"],
    "Development": ["docs/architecture"],
}

# Where the converter's spacing and accents differ from TeX's.
_TYPESETTING = {
    "<mi>log</mi>": '<mo lspace="0.17em" rspace="0.17em">log</mo>',
    "<mo>&#x0007C;</mo>": '<mo lspace="0" rspace="0" stretchy="false">|</mo>',
    "<mo>&#x02016;</mo>": '<mo lspace="0" rspace="0" stretchy="false">‖</mo>',
    "<mo>&#x0005E;</mo>": '<mo stretchy="false">ˆ</mo>',
}


def _add_sidebar(app: Sphinx, name: str, source: list[str]) -> None:
    """List the pages in the order of the index's links. Written there, this would show as code."""
    if name != root_doc:
        return
    index = source[0]

    def place(page: str) -> tuple[int, str]:
        found = index.find(page.removeprefix("docs/") + ".md")
        return (found if found >= 0 else len(index)), page

    for caption, patterns in _SIDEBAR.items():
        pages = [page for page in app.env.found_docs if any(fnmatch(page, p) for p in patterns)]
        entries = "".join(f"/{page}\n" for page in sorted(pages, key=place))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def _write_mathml(writer: HTML5Translator, node: nodes.Element) -> None:
    """Browsers draw MathML by themselves, with no script or font from the network."""
    is_block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if is_block else "inline")
    # The converter passes on a command that it does not know.
    if "\\" in html.unescape(mathml):
        getLogger(__name__).warning("Unknown LaTeX command in %s", node.astext(), location=node)
    for written, better in _TYPESETTING.items():
        mathml = mathml.replace(written, better)
    writer.body.append(f'<div class="equation">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def _add_front_door(app: Sphinx, error: Exception | None) -> None:
    redirect = f'<!doctype html><meta http-equiv="refresh" content="0; url={root_doc}.html">\n'
    if error is None:
        Path(app.outdir, "index.html").write_text(redirect, encoding="utf-8")


def setup(app: Sphinx) -> None:
    app.add_lexer("snakemake", PythonLexer)
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
    app.connect("source-read", _add_sidebar)
    app.connect("build-finished", _add_front_door)
