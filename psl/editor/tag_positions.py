"""Finding the position of each element and attribute in a file's text, which lxml cannot give."""

from __future__ import annotations

import re
from collections.abc import Iterator
from xml.parsers import expat

import attrs

from psl.dialect import REMARKS

Span = tuple[int, int]

_DECLARATION = re.compile(r"\A\ufeff?(\s*<\?xml\s[^>]*\?>)?")
_HEAD = re.compile(r"""<[^>"']*(?:(?:"[^"]*"|'[^']*')[^>"']*)*>""")
_ATTRIBUTE = re.compile(
    r"""(?P<gap>\s+)(?P<name>[^\s=]+)\s*=\s*(?P<quote>["'])(?P<raw>.*?)(?P=quote)""", re.DOTALL
)
_NO_BREAK = re.compile(r"[ \t]*")
_ONE_BREAK = re.compile(r"[ \t]*(\r\n?|\n)?[ \t]*")


@attrs.define(eq=False, repr=False)
class Tag:
    """An element and its place in the text. `written` is False if it comes from an XML entity."""

    position: int
    name: str
    attributes: dict[str, str]
    parent: Tag | None
    written: bool
    start: int
    inside: int
    """Where the start tag ends."""
    closing: int
    """Where the end tag starts."""
    end: int
    text: str = ""
    children: list[Tag] = attrs.Factory(list)
    comments: list[Span] = attrs.Factory(list)
    """The spans of the comments and processing instructions directly within it."""

    @property
    def kind(self) -> str:
        return self.name.rpartition(":")[2]

    @property
    def content(self) -> list[Tag]:
        return [child for child in self.children if child.kind not in REMARKS]

    @property
    def description(self) -> str:
        texts = [child.text for child in self.children if child.kind == "description"]
        return " ".join(" ".join(texts).split())

    def get(self, attribute: str) -> str:
        return self.attributes.get(attribute, "").strip()

    def walk(self) -> Iterator[Tag]:
        yield self
        for child in self.children:
            yield from child.walk()

    def namespace(self, prefix: str) -> str:
        declared = self.attributes.get(f"xmlns:{prefix}")
        return declared or (self.parent.namespace(prefix) if self.parent else "")

    def remarks(self) -> list[Span]:
        """Give the spans of the comments and descriptions at any depth within it, in order."""
        spans = list(self.comments)
        for child in self.children:
            described = child.kind == "description" and child.written
            spans += [(child.start, child.end)] if described else child.remarks()
        return sorted(spans)

    def comment(self, text: str) -> str:
        """Give the comment just above or after this element, unless it is commented-out XML."""
        for start, end in self.parent.comments if self.parent and self.written else ():
            if end <= self.start:
                beside = _ONE_BREAK.fullmatch(text, end, self.start) and _starts_line(text, start)
            else:
                beside = bool(_NO_BREAK.fullmatch(text, self.end, start))
            if beside and text.startswith("<!--", start) and "<" not in text[start + 1 : end]:
                return " ".join(text[start + 4 : end - 3].split())
        return ""

    def spelling(self, text: str) -> dict[str, re.Match[str]]:
        """Give each attribute as a match, with the groups `gap`, `name`, `quote` and `raw`."""
        return {
            found["name"]: found for found in _ATTRIBUTE.finditer(text, self.start, self.inside)
        }


def _starts_line(text: str, at: int) -> bool:
    return text[max(0, at - 200) : at].rstrip(" \t").endswith(("\n", "\r"))


def tags_in(text: str) -> list[Tag]:
    """List the elements of well-formed XML in document order, as `Place.element` counts them."""
    source = _DECLARATION.sub(lambda found: " " * len(found[0]), text, count=1).encode()
    parser = expat.ParserCreate("utf-8")
    parser.specified_attributes = True
    # No handler for external entities is set, so this fetches nothing.
    parser.SetParamEntityParsing(expat.XML_PARAM_ENTITY_PARSING_ALWAYS)
    tags: list[Tag] = []
    unclosed: list[Tag] = []
    seen_bytes = seen_characters = 0

    def here() -> int:
        nonlocal seen_bytes, seen_characters
        seen_characters += len(source[seen_bytes : parser.CurrentByteIndex].decode())
        seen_bytes = parser.CurrentByteIndex
        return seen_characters

    def start(name: str, attributes: dict[str, str]) -> None:
        at, parent = here(), unclosed[-1] if unclosed else None
        head = _HEAD.match(text, at)
        end = head.end() if head else text.index(";", at) + 1
        tag = Tag(len(tags), name, attributes, parent, bool(head), at, end, end, end)
        if parent:
            parent.children.append(tag)
        tags.append(tag)
        unclosed.append(tag)

    def end(_: str) -> None:
        tag = unclosed.pop()
        if tag.written and text[tag.inside - 2] != "/":
            tag.closing = here()
            tag.end = text.index(">", tag.closing) + 1

    def characters(data: str) -> None:
        if not unclosed[-1].children:
            unclosed[-1].text += data

    def comment(closer: str) -> None:
        if unclosed and text[at := here()] == "<":
            unclosed[-1].comments.append((at, text.index(closer, at + len(closer)) + len(closer)))

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = characters
    parser.CommentHandler = lambda _: comment("-->")
    parser.ProcessingInstructionHandler = lambda _, __: comment("?>")
    parser.Parse(source, True)
    return tags
