"""Editing an XML file by replacing spans of its bytes, so that the rest stays exactly as it was."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import attrs

from psl.dialect import documents
from psl.editor.tag_positions import Tag, tags_in
from psl.errors import Error, Place

_DECLARED = re.compile(rb"""\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.:-]+)""")
_REST_OF_LINE = re.compile(r"(?:[ \t]|<!--(?:(?!-->).)*-->)*(?=[\r\n])", re.DOTALL)


@attrs.frozen
class New:
    """An element to write. An empty attribute is left out."""

    kind: str
    attributes: Mapping[str, str] = attrs.Factory(dict)
    content: str | Sequence[New] = ()


def escaped(text: str, quote: str = "") -> str:
    """Escape text for an element's content, or with `quote`, for an attribute in those quotes."""
    if unfit := documents.NOT_IN_XML.search(text):
        raise Error(f"XML cannot hold the character U+{ord(unfit[0]):04X}. Remove it.")
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    if quote:
        text = text.replace(quote, "&quot;" if quote == '"' else "&apos;")
    return re.sub("[\t\n\r]" if quote else "\r", lambda found: f"&#{ord(found[0])};", text)


def _codec(data: bytes) -> str:
    """Give a codec that keeps any byte-order mark. An all-ASCII file gets the one it declares."""
    if data.isascii() and (declared := _DECLARED.match(data)):
        with suppress(LookupError, UnicodeError):
            if data.decode(declared[1].decode()) == data.decode():
                return declared[1].decode()
    return documents.encoding_of(data)


class Markup:
    """One XML file. A `Tag` stays valid until an element before it is added or removed."""

    def __init__(self, file: Path, data: bytes) -> None:
        self.file = file
        self.data = data
        self._codec = _codec(data)
        self.text = data.decode(self._codec)
        self.tags = tags_in(self.text)
        ends = Counter(re.findall(r"\r\n?|\n", self.text)).most_common(1)
        self._newline: str = ends[0][0] if ends else "\n"
        root = self.tags[0]
        self._prefix = root.name.removesuffix(root.kind)
        self._step = next(filter(None, map(self._indent, root.children)), "  ")
        quotes = (a["quote"] for tag in self.tags[1:] for a in tag.spelling(self.text).values())
        self._quote = next(quotes, '"')

    def now(self, tag: Tag) -> Tag:
        """Give the same element, with its positions after the edits so far."""
        return self.tags[tag.position]

    def set(self, tag: Tag, name: str, value: str | None, *, in_place_of: str = "") -> None:
        """Give an attribute a value, or with None, remove it."""
        tag = self.now(tag)
        if tag.attributes.get(name) == value:
            return
        spelling = self._own(tag).spelling(self.text)
        old = spelling.get(name) or spelling.get(in_place_of)
        if value is None:
            self._splice(*spelling[name].span(), "")
        elif old:
            between = self.text[old.end("name") : old.start("raw")]
            text = name + between + escaped(value, old["quote"])
            self._splice(old.start("name"), old.end("raw"), text)
        else:
            at = max((a.end() for a in spelling.values()), default=tag.start + 1 + len(tag.name))
            self._splice(at, at, self._attribute(name, value))

    def update(self, tag: Tag, attributes: Mapping[str, str]) -> None:
        """Set those attributes that differ, and remove those that are now empty."""
        for name, value in attributes.items():
            if self.now(tag).get(name) != value.strip():
                self.set(tag, name, value.strip() or None)

    def respell(self, tag: Tag, name: str, raw: str) -> None:
        """Put text that is already escaped between an attribute's quotes."""
        self._splice(*self._own(tag).spelling(self.text)[name].span("raw"), raw)

    def set_text(self, tag: Tag, text: str) -> None:
        if self.now(tag).text != text:
            tag = self._opened(tag)
            comments = "".join(self.text[start:end] for start, end in tag.comments)
            self._splice(tag.inside, tag.closing, self._lines(escaped(text)) + comments)

    def insert(self, parent: Tag, new: New | Tag, after: Tag | None) -> Tag:
        """Add a child or a copy of a tag, on a new line if what comes before it ends its line."""
        after = after and self._own(after)
        parent = self.now(parent)
        margin = self._margin(parent)
        indent = next(filter(None, map(self._indent, parent.children)), margin + self._step)
        bare = parent.inside == parent.closing
        beside = bare and isinstance(new, New) and _is_short(parent.kind, [new])
        parent = self._opened(parent)
        at = after.end if after else parent.inside
        rest = _REST_OF_LINE.match(self.text, at)
        if rest or (bare and not beside):
            at = rest.end() if rest else at
            closing = "" if rest else self._newline + margin
            self._splice(at, at, self._newline + indent + self._source(new, indent) + closing)
        else:
            self._splice(at, at, self._source(new, margin))
        return next(tag for tag in self.now(parent).children if tag.start >= at)

    def append(self, parent: Tag, new: New | Tag) -> Tag:
        children = self.now(parent).children
        return self.insert(parent, new, children[-1] if children else None)

    def replace(self, tag: Tag, new: New) -> None:
        """Replace an element. Its comments and descriptions are kept, before the new one."""
        tag = self._own(tag)
        source = self._source(new, self._margin(tag))
        self._splice(tag.start, tag.end, self._gap(tag).join([*self._remarks(tag), source]))

    def remove(self, tag: Tag, *, keep_remarks: bool = True) -> None:
        """Take an element out, and its line if that leaves it empty."""
        tag = self._own(tag)
        if keep_remarks and (remarks := self._remarks(tag)):
            self._splice(tag.start, tag.end, self._gap(tag).join(remarks))
            return
        start, end = tag.start, tag.end
        rest = re.compile(r"[ \t]*(\r\n?|\n)?").match(self.text, end)
        if rest and (indent := self._indent(tag)) is not None:
            start, end = start - (len(indent) if rest[1] else 0), rest.end()
        self._splice(start, end, "")

    def close_if_empty(self, tag: Tag) -> None:
        tag = self._own(tag)
        if tag.end > tag.inside and not self.text[tag.inside : tag.closing].strip():
            self._splice(tag.inside - 1, tag.end, "/>")

    def wrap(self, tag: Tag, kind: str) -> Tag:
        """Put a new element round this one, and give the new one."""
        tag = self._own(tag)
        source, gap = self.text[tag.start : tag.end], self._gap(tag)
        if gap:
            # Indent only the lines that start with markup, since others are part of a value's text.
            holders = [inner for inner in tag.walk() if inner.children]
            starts = {child.start for holder in holders for child in holder.children}
            starts |= {start for holder in holders for start, _ in holder.comments}
            starts |= {holder.closing for holder in holders}
            source = self._step + re.sub(
                r"[\r\n][ \t]*(?=<)",
                lambda found: found[0] + self._step * (tag.start + found.end() in starts),
                source,
            )
        name = self._prefix + kind
        self._splice(tag.start, tag.end, f"<{name}>{gap}{source}{gap}</{name}>")
        return self.now(tag)

    def _own(self, tag: Tag) -> Tag:
        """Like `now`, but refuse an element that comes from an entity and so cannot be edited."""
        if not (tag := self.now(tag)).written:
            message = f"This comes from the entity {self.text[tag.start : tag.end]}"
            raise Error(f"{message} Change it in a text editor.", Place(self.file))
        return tag

    def _opened(self, tag: Tag) -> Tag:
        """Rewrite `<x/>` as `<x></x>`, so that it can take content."""
        tag = self._own(tag)
        if tag.end == tag.inside:
            head = self.text[tag.start : tag.end - 2].rstrip()
            self._splice(tag.start + len(head), tag.end, f"></{tag.name}>")
        return self.now(tag)

    def _line_before(self, tag: Tag) -> str:
        feed = self.text.rfind("\n", 0, tag.start)
        return self.text[feed + 1 : tag.start].rpartition("\r")[2]

    def _indent(self, tag: Tag) -> str | None:
        """Give a tag's indentation, or None if it does not start its line."""
        before = self._line_before(tag)
        return None if before.strip() else before

    def _margin(self, tag: Tag) -> str:
        """Give the indentation of the line that a tag is on."""
        return (before := self._line_before(tag)).removesuffix(before.lstrip())

    def _gap(self, tag: Tag) -> str:
        return "" if (indent := self._indent(tag)) is None else self._newline + indent

    def _remarks(self, tag: Tag) -> list[str]:
        return [self.text[start:end] for start, end in tag.remarks()]

    def _lines(self, text: str) -> str:
        return text.replace("\n", self._newline)

    def _attribute(self, name: str, value: str) -> str:
        return f" {name}={self._quote}{escaped(value, self._quote)}{self._quote}"

    def _source(self, new: New | Tag, margin: str) -> str:
        if isinstance(new, Tag):
            return self.text[self._own(new).start : self.now(new).end]
        name = self._prefix + new.kind
        head = name + "".join(self._attribute(*pair) for pair in new.attributes.items() if pair[1])
        if not new.content:
            return f"<{head}/>"
        if isinstance(new.content, str):
            inside = self._lines(escaped(new.content))
        elif _is_short(new.kind, new.content):
            inside = self._source(new.content[0], margin)
        else:
            indent = margin + self._step
            lines = [indent + self._source(child, indent) for child in new.content]
            inside = self._newline.join(["", *lines, margin])
        return f"<{head}>{inside}</{name}>"

    def _splice(self, start: int, end: int, text: str) -> None:
        """Replace the characters from `start` to `end`, and parse the file again."""
        first, last = (len(self.text[:at].encode(self._codec)) for at in (start, end))
        for spelt in (text, text.encode("ascii", "xmlcharrefreplace").decode()):
            middle = spelt.encode(self._codec, "xmlcharrefreplace")
            data = self.data[:first] + middle + self.data[last:]
            # Code-page bytes that happen to be valid UTF-8 would be misread: then use &#…; instead.
            if data.decode(documents.encoding_of(data)).strip("\ufeff") == (
                changed := data.decode(self._codec)
            ).strip("\ufeff"):
                self.data, self.text, self.tags = data, changed, tags_in(changed)
                return
        raise Error("This edit would change how the file is decoded. Save it as UTF-8 first.")


def _is_short(kind: str, children: Sequence[New]) -> bool:
    """Say whether the children are written on the same line as their parent."""
    one_value = kind in ("property", "constructor-arg", "entry")
    return one_value and len(children) == 1 and not children[0].content
