"""YAML files as validated models.

YAML's own rules turn the bus 010 into 8 and the bus `no` into false. Here a value stays text unless it is
a number that reads back as it was typed, and the schema says what it becomes.
"""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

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


def load_yaml(path: str | Path) -> dict[str, Any]:
    text = unicodedata.normalize("NFC", read_text(Path(path), MAX_YAML_BYTES)).replace("\xa0", " ")
    try:
        data = _Builder(text).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        mend = error.note or "Check the indentation (spaces, not tabs), quotes and brackets there."
        raise InputError(f"{path}, line {line}: {error.problem}. {mend}") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: it holds control characters. Save it as plain text.") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: it is empty, or holds no keys. Write a `key: value` on each line.")
    return data


class _Builder:
    """Builds values from the parser's events, so that a limit stops the reading where it is passed."""

    def __init__(self, text: str) -> None:
        self.events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self.anchors: dict[str | None, tuple[Any, int]] = {}
        self.count = 0

    def document(self) -> Any:
        data = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                value = self.value(event, depth=1)
                if data is not None and value is not None:
                    raise _problem(event, "a second document begins", "Remove the --- above it.")
                data = data or value
        return data

    def value(self, event: Any, depth: int) -> Any:
        before = self.count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise _problem(event, f"*{event.anchor} is not defined above", "Define it, or quote it.")
            value, size = self.anchors[event.anchor]
            self.count += size
        else:
            self.count += 1
            value = _scalar(event) if isinstance(event, yaml.ScalarEvent) else self.collection(event, depth)
            self.anchors[event.anchor] = value, self.count - before
        if self.count > MAX_YAML_VALUES:
            problem = f"with its aliases expanded, the file passes the limit of {MAX_YAML_VALUES:,} values"
            raise _problem(event, problem, "Make it smaller.")
        return value

    def collection(self, event: Any, depth: int) -> Any:
        if depth > MAX_YAML_DEPTH:
            raise _problem(event, f"the nesting passes the limit of {MAX_YAML_DEPTH} levels", "Flatten it.")
        if isinstance(event, yaml.SequenceStartEvent):
            return [self.value(item, depth + 1) for item in self.members()]
        mapping: dict[str, Any] = {}
        for key in self.members():
            if not isinstance(key, yaml.ScalarEvent):
                raise _problem(key, "a key is not plain text", "Put it in quotes.")
            if key.value in mapping:
                raise _problem(key, f"the key {quoted(key.value)} is repeated", "Keep one of the two.")
            mapping[key.value] = self.value(next(self.events), depth + 1)
        merged = mapping.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise _problem(event, "<< has no keys to merge", "Give it an alias of a mapping.")
            mapping = defaults | mapping
        return mapping

    def members(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event


def _problem(event: Any, problem: str, mend: str) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark, note=mend)


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value
    if event.style or event.tag:
        return text
    if text in ("", "~", "null", "Null", "NULL"):
        return None
    if re.fullmatch(r"-?[0-9]{1,18}(\.[0-9]+)?", text):
        number = float(text) if "." in text else int(text)
        if str(number) == text:
            return number
    return text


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
    if kind == "extra_forbidden":
        keys = _keys_at(error["loc"][:-1], schema)
        mend = did_you_mean(str(error["loc"][-1]), keys) or f" The keys here are {listed(keys, 20)}."
        return f"unknown key.{mend}"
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
        models = [model for field in fields for model in _models_in(field.annotation)] or models
    return list(dict.fromkeys(key for model in models for key in model.model_fields))


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if arguments := get_args(annotation):
        return [model for argument in arguments for model in _models_in(argument)]
    return [annotation] if isinstance(annotation, type) and issubclass(annotation, BaseModel) else []
