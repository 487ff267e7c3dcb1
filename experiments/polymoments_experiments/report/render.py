"""A report as Markdown, as one HTML page, and as CSV. Text stays text in each."""

from __future__ import annotations

import base64
import re
from importlib import resources

from .document import Block, Figure, Report, Table


def _escaped(text: object) -> str:
    plain = " ".join(str(text).split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # Markup, then what would become a link, then what would start a list or a heading.
    return re.sub(r"([\\`*_\[\]|#~$!@]|:(?=//)|(?<=www)\.|^[-+=](?![\d.]))", r"\\\1", plain)


def _markdown_block(block: Block) -> str:
    if isinstance(block, Figure):
        return f"![{_escaped(block.caption)}]({block.name}.png)\n\n{_escaped(block.caption)}"
    if isinstance(block, Table):
        header, *body = ([_escaped(cell) for cell in row] for row in [list(block.frame), *block.cells()])
        rule = ["--:" if numeric else "---" for numeric in block.numeric()]
        table = "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *body])
        return f"{_escaped(block.caption)}\n\n{table}" if block.caption else table
    return _escaped(block)


def markdown(report: Report) -> str:
    parts = [f"# {_escaped(report.title)}"]
    for section in report.sections:
        parts.append(f"## {_escaped(section.title)}")
        if section.verdict:
            parts.append(f"**{_escaped(section.verdict)}**")
        parts += map(_markdown_block, section.blocks)
    parts.append("Raw rows: " + ", ".join(f"[{name}.csv]({name}.csv)" for name in report.rows) + ".")
    return "\n\n".join(parts) + "\n"


def html(report: Report) -> str:
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["base64"] = lambda png: base64.b64encode(png).decode()
    source = resources.files(__package__).joinpath("page.html.j2").read_text(encoding="utf-8")
    return environment.from_string(source).render(report=report)
