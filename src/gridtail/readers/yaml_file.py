"""YAML files as validated models.

YAML's own rules turn the bus 010 into 8 and the bus `no` into false. Here a value stays text unless it is
a number that reads back as it was typed, and the schema says what it becomes.
"""

import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, TypeVar, get_args

import yaml
from pydantic import AfterValidator, BaseModel, PositiveInt, ValidationError
from pydantic_core import ErrorDetails

from gridtail.errors import InputError
from gridtail.limits import MAX_YAML_BYTES, MAX_YAML_DEPTH, MAX_YAML_VALUES
from gridtail.readers.text import did_you_mean, listed, quoted, read_text

Model = TypeVar("Model", bound=BaseModel)

_MOST_PROBLEMS_SHOWN = 10
_EXPECTED = {
    "model_type": "keys and values",
    "model_attributes_type": "keys and values",
    "dict_type": "keys and values",
    "tuple_type": "a list, such as [a, b]",
    "list_type": "a list, such as [a, b]",
    "float_parsing": "a number, such as 1250.5",
    "float_type": "a number",
    "int_parsing": "a whole number, in digits",
    "int_from_float": "a whole number",
    "bool_parsing": "true or false",
    "string_type": "a name or other text",
    "path_type": "a path",
}


def _known_version(version: int) -> int:
    if version > 1:
        raise ValueError(f"version {version} is newer than this gridtail reads (1); upgrade gridtail")
    return version


FormatVersion = Annotated[PositiveInt, AfterValidator(_known_version)]


def read_yaml(path: str | Path, schema: type[Model]) -> Model:
    return validate(load_yaml(path), schema, path)


def load_yaml(path: str | Path, notes: list[str] | None = None) -> dict[str, Any]:
    """`notes` gets the one on a file that is not Unicode."""
    text = read_text(Path(path), MAX_YAML_BYTES, [] if notes is None else notes)
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ")
    try:
        documents = [data for data in yaml.load_all(text, _Loader) if data is not None]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        fix = error.note or "Check the indentation (spaces, not tabs), quotes and brackets there."
        raise InputError(f"{path}, line {line}: {error.problem}. {fix}") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: it holds control characters. Save it as plain text.") from None
    if len(documents) > 1:
        raise InputError(f"{path}: a second document begins at a ---. Remove that line.")
    if not (documents and isinstance(documents[0], dict)):
        raise InputError(f"{path}: it is empty, or holds no keys. Write a `key: value` on each line.")
    return documents[0]


class _Loader(yaml.composer.Composer, yaml.CSafeLoader):
    """PyYAML's loader with no types of its own, which stops where a limit is passed or a key repeats."""

    yaml_implicit_resolvers: Any = {"<": [("tag:yaml.org,2002:merge", re.compile("<<$"))]}  # noqa: RUF012
    yaml_constructors: ClassVar = {}

    def __init__(self, text: str) -> None:
        yaml.CSafeLoader.__init__(self, text)
        self.anchors, self.depth, self.count = {}, 0, 0
        self.sizes: dict[Any, int] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        event: Any = self.peek_event()
        before = self.count
        if self.depth >= MAX_YAML_DEPTH and isinstance(event, yaml.CollectionStartEvent):
            raise _problem(event, f"the nesting passes the limit of {MAX_YAML_DEPTH} levels", "Flatten it.")
        if not isinstance(event, yaml.AliasEvent):
            self.anchors.pop(event.anchor, None)  # YAML lets an anchor be defined anew
        elif self.anchors.get(event.anchor) not in self.sizes:
            raise _problem(event, f"*{event.anchor} is not defined above", "Define it, or quote it.")
        self.depth += 1
        node: Any = super().compose_node(parent, index)
        self.depth -= 1
        if isinstance(parent, yaml.MappingNode) and index is None:  # a key, which stays text
            return node
        if isinstance(event, yaml.ScalarEvent) and not (event.style or event.tag):
            node.value = _unquoted(node.value)
        self.count = before + self.sizes.setdefault(node, self.count - before + 1)
        if self.count > MAX_YAML_VALUES:
            problem = f"with its aliases expanded, the file passes the limit of {MAX_YAML_VALUES:,} values"
            raise _problem(event, problem, "Make it smaller.")
        return node

    def compose_mapping_node(self, anchor: Any) -> Any:
        node, seen = super().compose_mapping_node(anchor), set()
        for key, _ in node.value:
            if not isinstance(key.value, str):
                raise _problem(key, "a key is not plain text", "Put it in quotes.")
            if key.value in seen:
                raise _problem(key, f"the key {quoted(key.value)} is repeated", "Keep one of the two.")
            seen.add(key.value)
        return node


def _problem(place: Any, problem: str, fix: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=place.start_mark, note=fix)


def _unquoted(text: str) -> Any:
    if re.fullmatch(r"-?[0-9]{1,18}(\.[0-9]+)?", text):
        number = float(text) if "." in text else int(text)
        return number if str(number) == text else text
    return None if text in ("", "~", "null", "Null", "NULL") else text


def validate(data: Mapping[str, Any], schema: type[Model], source: str | Path) -> Model:
    """`data` as a `schema`, or an `InputError` that names `source` and each key at fault."""
    data = _without_booleans(data, source, depth=1)
    try:
        return schema.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    # A misspelt key comes first, since it explains the missing one.
    errors.sort(key=lambda error: error["type"] != "extra_forbidden")
    problems: dict[str, str] = {}
    for error in errors:
        if error["type"] == "default_factory_not_called":
            continue  # the key that this default follows has its own error
        if error["type"] != "too_short" or len(error["input"]) < error["ctx"]["min_length"]:
            problems.setdefault(_key_path(error, data), _explain(error, schema))
    lines = [f"{source}: {place}{': ' if place else ''}{problem}" for place, problem in problems.items()]
    if len(lines) > _MOST_PROBLEMS_SHOWN:
        lines[_MOST_PROBLEMS_SHOWN:] = [f"... and {len(lines) - _MOST_PROBLEMS_SHOWN} more."]
    raise InputError("\n".join(lines))


def _without_booleans(value: Any, source: str | Path, depth: int) -> Any:
    """Booleans as words, which pydantic takes for a boolean but not for the number 1."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, Mapping | list | tuple):
        return value
    if depth > MAX_YAML_DEPTH:
        raise InputError(f"{source}: the nesting passes the limit of {MAX_YAML_DEPTH} levels. Flatten it.")
    if isinstance(value, Mapping):
        return {key: _without_booleans(item, source, depth + 1) for key, item in value.items()}
    return [_without_booleans(item, source, depth + 1) for item in value]


def _key_path(error: ErrorDetails, data: Any) -> str:
    """Such as ``microgrids[north].battery.min_soc``, without the labels that pydantic gives to unions."""
    path = ""
    for part in error["loc"]:
        if isinstance(data, dict) and part in data:
            path, data = f"{path}.{part}", data[part]
        elif isinstance(data, list) and isinstance(part, int) and part < len(data):
            data = data[part]
            path += f"[{data.get('name', part) if isinstance(data, dict) else part}]"
    if error["type"] == "missing" and isinstance(error["loc"][-1], str):
        path += f".{error['loc'][-1]}"
    return path.removeprefix(".")


def _explain(error: ErrorDetails, schema: type[BaseModel]) -> str:
    kind, given, message = error["type"], error["input"], error["msg"]
    if kind == "extra_forbidden" and re.fullmatch(r"\d{3}", str(error["loc"][-1])):
        return "a comma has split a number here. Write 60,000 as 60000."
    if kind == "float_parsing" and str(given).endswith("%"):
        return f"it is {quoted(given)}. Give a share as a fraction, such as 0.95 for 95%."
    if kind == "too_short" and not given:
        return "the list is empty. Fill it in."
    if kind == "extra_forbidden":
        keys = _keys_at(error["loc"][:-1], schema)
        fix = did_you_mean(str(error["loc"][-1]), keys) or f" The keys here are {listed(keys, 20)}."
        return f"unknown key.{fix}"
    if kind == "missing":
        is_key = isinstance(error["loc"][-1], str)
        return "this key is missing. Add it." if is_key else "the list is too short. Add the missing values."
    if kind == "value_error":
        return message.removeprefix("Value error, ").rstrip(".") + "."
    if kind == "too_long":
        return f"it has {len(given):,} entries. Give at most {error['ctx']['max_length']:,}."
    shown = "empty" if given is None else quoted(given)
    return f"it is {shown}. " + (f"Give {_EXPECTED[kind]}." if kind in _EXPECTED else f"{message}.")


def _keys_at(location: tuple[int | str, ...], schema: type[BaseModel]) -> list[str]:
    models = [schema]
    for part in map(str, location):
        fields = [model.model_fields[part] for model in models if part in model.model_fields]
        models = [model for field in fields for model in models_in(field.annotation)] or models
    return list(
        dict.fromkeys(field.alias or key for model in models for key, field in model.model_fields.items())
    )


def models_in(annotation: Any) -> list[type[BaseModel]]:
    if arguments := get_args(annotation):
        return [model for argument in arguments for model in models_in(argument)]
    return [annotation] if isinstance(annotation, type) and issubclass(annotation, BaseModel) else []
