"""Reading YAML into plain values that remember the file and line they came from."""

import io
import re
from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, repeat
from pathlib import Path
from typing import Any

import yaml

from hivnet.errors import InputError
from hivnet.reading.notices import refuse
from hivnet.reading.text import DASHES, INVISIBLE, MOST_VALUES, read_text
from hivnet.reading.units import DECIMAL

KeyPath = Sequence[str | int]

DEEPEST = 40
MOST_KEYS = 20_000

_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # libyaml's is ten times as quick
_INTEGER = re.compile(r"[-+]?\d{1,30}")
_DECIMAL = re.compile(DECIMAL)
_THOUSANDS = r"[1-9]\d{0,2}\.\d{3}"
_AS_TYPED = str.maketrans(dict.fromkeys("\u00a0\u2007\u202f", " ") | INVISIBLE)
_WIDE_SPACE = "[\u2000-\u200a\u205f\u3000]"
_HYPHENS = str.maketrans(DASHES)
_STRAIGHT = str.maketrans("“”„‘’", '"""\'\'')
_WORDS = {"true": True, "false": False, "null": None, "~": None}


@dataclass(frozen=True)
class Origin:
    file: str
    line: int | None = None
    counted_in: str = "line"

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}, {self.counted_in} {self.line}"


class YamlMapping(dict[str, Any]):
    """A mapping that knows where each of its keys was written."""

    def __init__(self, copied: Mapping[str, Any] | None = None) -> None:
        super().__init__(copied or {})
        self.origins: dict[str, Origin] = dict(copied.origins) if isinstance(copied, YamlMapping) else {}

    def put(self, key: str, value: Any, origin: Origin | None) -> None:
        self[key] = value
        if origin is not None:
            self.origins[key] = origin

    def only(self, keys: Container[str]) -> "YamlMapping":
        part = YamlMapping()
        for key in self:
            if key in keys:
                part.put(key, self[key], self.origins.get(key))
        return part


def origin_of(mapping: Any, key: str) -> Origin | None:
    return mapping.origins.get(key) if isinstance(mapping, YamlMapping) else None


def read_yaml(path: Path) -> YamlMapping:
    document = parse_yaml(read_text(path), str(path))
    if not isinstance(document, YamlMapping):
        raise InputError(f"{path}: must hold 'key: value' lines, such as 'population: {{size: 5000}}'.")
    return document


def _as_typed(text: str, file: str) -> str:
    """Without what a word processor puts in place of spaces, and of the dash that begins an item."""
    if text.isascii():
        return text
    text = text.translate(_AS_TYPED)
    if wide := re.search(rf"(?m)^ *{_WIDE_SPACE}(?=[^\n]{{0,99}}?[^\s#])", text):
        where = Origin(file, text.count("\n", 0, wide.start()) + 1)
        raise InputError(f"{where}: is indented with a space of another width. Indent with ordinary spaces.")
    return re.sub(rf"(?m)^( *)[{''.join(DASHES)}•](?= )", r"\1-", re.sub(_WIDE_SPACE, " ", text))


def _check_size(text: str, file: str) -> None:
    """Before anything is built, so that a file past a limit costs little."""
    values, sizes = 0, {"": 0}
    # The children of a mapping are numbered from 1, so that its keys are the odd ones.
    opened: list[tuple[str, int, Iterator[int]]] = [("", 0, repeat(0))]
    for event in yaml.parse(text, Loader=_Loader):
        if isinstance(event, yaml.CollectionEndEvent):
            anchor, before, _ = opened.pop()
            sizes[anchor] = values - before
        elif isinstance(event, yaml.NodeEvent):
            if (child := next(opened[-1][2])) > 2 * MOST_KEYS:
                raise InputError(f"{file}: sets more than the limit of {MOST_KEYS:,} keys at one level.")
            is_key = child % 2
            if isinstance(event, yaml.CollectionStartEvent):
                keys = count(1) if isinstance(event, yaml.MappingStartEvent) else repeat(0)
                opened.append((event.anchor or "", values, keys))
            values += sizes.get(event.anchor or "", 1) if isinstance(event, yaml.AliasEvent) else not is_key
        if len(opened) > DEEPEST + 2:
            where = Origin(file, event.start_mark.line + 1 if event.start_mark else None)
            raise InputError(f"{where}: is nested more than {DEEPEST} deep.")
        if values > MOST_VALUES:
            raise InputError(f"{file}: holds more than {MOST_VALUES:,} values, counting aliases.")


def _compose(text: str, file: str) -> yaml.Node | None:
    try:
        _check_size(text, file)
        return yaml.compose(text, Loader=_Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        if "nesting depth" in str(error.problem):  # libyaml looks ahead, and so meets its own limit first
            raise InputError(f"{file}: is nested more than {DEEPEST} deep.") from None
        raise InputError(
            f"{Origin(file, mark.line + 1 if mark else None)}: is not valid YAML: {error.problem}. "
            "Indent with spaces, close every bracket, and quote text that holds ':' or '{'."
        ) from None
    except (yaml.YAMLError, ValueError) as error:
        raise InputError(f"{file}: is not valid YAML: {error}") from None


def parse_yaml(text: str, file: str) -> Any:
    """Keys are always text, `1e-3` is a number, `no` is a word, and a repeated key is an error."""
    text = _as_typed(text, file)
    try:
        root = _compose(text, file)
    except InputError as error:
        if "is not valid" not in str(error) or (straight := text.translate(_STRAIGHT)) == text:
            raise
        root = _compose(straight, file)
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
            return node.value if node.style else self.scalar(node)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        block = YamlMapping()
        for key_node, value_node in node.value:
            origin = self.origin(key_node)
            if not isinstance(key_node, yaml.ScalarNode):
                raise InputError(f"{origin}: a key must be a word. Quote text that holds '{{' or '['.")
            key = _unquoted(key_node.value).translate(_HYPHENS).strip()
            if key in block:
                first = block.origins[key].line
                raise InputError(f"{origin}: '{key}' is given twice (first on line {first}). Keep one.")
            if isinstance(value_node, yaml.ScalarNode) and not value_node.value and not value_node.style:
                raise InputError(f"{origin}: {key}: has no value. Give one, or write null to remove the key.")
            block.put(key, self.build(value_node, depth + 1), origin)
        return block

    def scalar(self, node: yaml.Node) -> Any:
        if (text := _unquoted(node.value)) != node.value:
            return text
        if not text.isascii() and re.fullmatch(r"[-\d.eE%]+", plain := text.translate(_HYPHENS)):
            text = plain
        if re.fullmatch(rf"{_THOUSANDS} ?days", text):
            cure = "Leave it out, or add a fourth decimal."
            refuse(f"{self.origin(node)}: {text} could have a mark between thousands. {cure}")
        return plain_value(text)

    def origin(self, node: yaml.Node) -> Origin:
        return Origin(self.file, node.start_mark.line + 1)


def _unquoted(text: str) -> str:
    """YAML does not know curly quotation marks."""
    return text[1:-1] if re.fullmatch("[“„‘][^“”„‘’]*[”“’]", text) else text


class MaybeThousands(float):
    """Such as 100.000, which much of the world reads as a hundred thousand."""

    def __str__(self) -> str:
        return f"{self:.3f}"


def may_be_thousands(value: Any) -> bool:
    return isinstance(value, MaybeThousands | str) and bool(re.fullmatch(_THOUSANDS, str(value).strip()))


def plain_value(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text)
    if _DECIMAL.fullmatch(text):
        return MaybeThousands(text) if may_be_thousands(text) else float(text)
    return _WORDS.get(text.lower(), text)


class OneLine(dict[str, Any]):
    """It is written within braces."""


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _quote_if_needed(dumper: yaml.SafeDumper, text: str) -> yaml.ScalarNode:
    style = None if text.isascii() and plain_value(text) == text else '"'
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, style)


def _never_thousands(dumper: yaml.SafeDumper, value: float) -> yaml.ScalarNode:
    node = dumper.represent_float(value)
    node.value += "0" * may_be_thousands(node.value)
    return node


_Dumper.add_representer(YamlMapping, yaml.SafeDumper.represent_dict)
_Dumper.add_representer(
    OneLine, lambda dumper, line: dumper.represent_mapping("tag:yaml.org,2002:map", line, True)
)
_Dumper.add_representer(MaybeThousands, yaml.SafeDumper.represent_float)
_Dumper.add_representer(float, _never_thousands)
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
