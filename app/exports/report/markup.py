"""Elements of a page. Text enters only as text, and is escaped when the page is written."""

import re
from xml.etree.ElementTree import Element

# These would end a file early for some programs, or cannot be encoded.
_UNSAFE = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]")


def el(tag: str, *children: Element | str | None, **attributes: object) -> Element:
    """`p.help` is a paragraph of the class help. An attribute's underscores become hyphens."""
    name, _, kind = tag.partition(".")
    given = {key.replace("_", "-"): str(value) for key, value in attributes.items()}
    element = Element(name, given | ({"class": kind} if kind else {}))
    for child in children:
        if isinstance(child, Element):
            element.append(child)
        elif child and len(element):
            element[-1].tail = (element[-1].tail or "") + _UNSAFE.sub("\ufffd", child)
        elif child:
            element.text = (element.text or "") + _UNSAFE.sub("\ufffd", child)
    return element


def table(headings: list[str], rows: list[list[str]]) -> Element:
    head = el("tr", *(el("th", text) for text in headings))
    return el("table", head, *(el("tr", *(el("td", text) for text in row)) for row in rows))
