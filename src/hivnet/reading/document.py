"""Reading YAML into plain values that remember the file and line they came from."""

import codecs
import io
import re
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from hivnet.errors import InputError

KeyPath = Sequence[str | int]

MOST_BYTES = 10_000_000
MOST_VALUES = 500_000
DEEPEST = 40

_INTEGER = re.compile(r"[-+]?\d{1,30}")
_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_WORDS = {"true": True, "false": False, "null": None, "~": None}


@dataclass(frozen=True)
class Origin:
    file: str
    line: int | None = None
    counted_in: str = "line"

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}, {self.counted_in} {self.line}"


class Block(dict[str, Any]):
    """A mapping that knows where each of its keys was written."""

    def __init__(self, copied: Mapping[str, Any] | None = None) -> None:
        super().__init__(copied or {})
        self.origins: dict[str, Origin] = dict(copied.origins) if isinstance(copied, Block) else {}

    def put(self, key: str, value: Any, origin: Origin | None) -> None:
        self[key] = value
        if origin is not None:
            self.origins[key] = origin

    def only(self, keys: Sequence[str]) -> "Block":
        part = Block()
        for key in self:
            if key in keys:
                part.put(key, self[key], self.origins.get(key))
        return part


def origin_of(mapping: Any, key: str) -> Origin | None:
    return mapping.origins.get(key) if isinstance(mapping, Block) else None


def _likely_encodings(data: bytes) -> tuple[str, ...]:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return ("utf-32",)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ("utf-16",)
    if data[:2].count(0) == 1:  # UTF-16 with no mark
        return ("utf-16-le" if data[0] else "utf-16-be",)
    return "utf-8-sig", "cp1252"


def read_text(path: Path, most_bytes: int = MOST_BYTES, encoding: str | None = None) -> str:
    """A file's text, in the encoding that is given or that it marks, else UTF-8, else Windows-1252."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(data) > most_bytes:
        raise InputError(f"{path}: is larger than the limit of {most_bytes:,} bytes.")
    for tried in (encoding,) if encoding else _likely_encodings(data):
        try:
            text = data.decode(tried)
        except UnicodeDecodeError:
            continue
        except LookupError:
            raise InputError(
                f"{path}: '{tried}' is not an encoding. Name one such as cp1250 or utf-8."
            ) from None
        if "\0" not in text:
            # No file says which code page it is in, but they agree on dashes and quotation marks.
            if tried == "cp1252" != encoding and any(c.isalpha() and not c.isascii() for c in text):
                print(f"warning: {path} is not UTF-8, so it is read as Windows-1252.", file=sys.stderr)
            return text
    raise InputError(f"{path}: is not text in {encoding or 'a known encoding'}. Save it as UTF-8.")


def read_yaml(path: Path) -> Block:
    document = parse_yaml(read_text(path), str(path))
    if not isinstance(document, Block):
        raise InputError(f"{path}: must hold 'key: value' lines, such as 'population: {{size: 5000}}'.")
    return document


def parse_yaml(text: str, file: str) -> Any:
    """Keys are always text, `1e-3` is a number, `no` is a word, and a repeated key is an error."""
    try:
        root = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        raise InputError(
            f"{Origin(file, mark.line + 1 if mark else None)}: is not valid YAML: {error.problem}. "
            "Indent with spaces, close every bracket, and quote text that holds ':' or '{'."
        ) from None
    except yaml.YAMLError as error:
        raise InputError(f"{file}: is not valid YAML: {error}") from None
    except RecursionError:
        raise InputError(f"{file}: is nested more than {DEEPEST} deep.") from None
    return None if root is None else _Builder(file).build(root, 0)


class _Builder:
    def __init__(self, file: str) -> None:
        self.file = file
        self.values = 0

    def build(self, node: yaml.Node, depth: int) -> Any:
        self.values += 1
        if depth > DEEPEST:
            raise InputError(f"{self.origin(node)}: is nested more than {DEEPEST} deep.")
        if self.values > MOST_VALUES:
            raise InputError(f"{self.file}: holds more than {MOST_VALUES:,} values, counting aliases.")
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else plain_value(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        block = Block()
        for key_node, value_node in node.value:
            origin = self.origin(key_node)
            if not isinstance(key_node, yaml.ScalarNode):
                raise InputError(f"{origin}: a key must be a word. Quote text that holds '{{' or '['.")
            key = key_node.value.strip()
            if key in block:
                first = block.origins[key].line
                raise InputError(f"{origin}: '{key}' is given twice (first on line {first}). Keep one.")
            if isinstance(value_node, yaml.ScalarNode) and not value_node.value and not value_node.style:
                raise InputError(f"{origin}: {key}: has no value. Give one, or write null to remove the key.")
            block.put(key, self.build(value_node, depth + 1), origin)
        return block

    def origin(self, node: yaml.Node) -> Origin:
        return Origin(self.file, node.start_mark.line + 1)


def plain_value(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _quote_if_needed(dumper: yaml.SafeDumper, text: str) -> yaml.ScalarNode:
    style = None if plain_value(text) == text else '"'
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(Block, yaml.SafeDumper.represent_dict)
_Dumper.add_representer(str, _quote_if_needed)


def as_yaml(document: Any) -> str:
    """A mapping, with a line for each of its own keys."""
    text = io.StringIO()
    dumper = _Dumper(text, sort_keys=False, width=110, default_flow_style=None)
    root = dumper.represent_data(document)
    root.flow_style = False  # type: ignore[attr-defined]
    dumper.open()
    dumper.serialize(root)
    dumper.close()
    return text.getvalue()
