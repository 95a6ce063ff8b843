from typing import Literal

import pytest
from user_files import write

from gridtail import InputError
from gridtail.limits import MAX_YAML_BYTES
from gridtail.readers.yaml_file import FormatVersion, read_yaml, validate
from gridtail.schema import Schema


class Part(Schema):
    name: str
    max_kw: float


class Sample(Schema):
    format_version: FormatVersion = 1
    bus: str = ""
    gap: float = 0
    step: Literal[60, 15] = 60
    foresight: bool = True
    parts: tuple[Part, ...] = ()


def read(tmp_path, text, encoding="utf-8"):
    return read_yaml(write(tmp_path / "a.yaml", text, encoding), Sample)


@pytest.mark.parametrize(
    "name", ["007", "010", "NA", "no", "true", "1.10", "1_0", "1e3", "800", "12:30", "-0"]
)
def test_a_name_stays_as_typed(tmp_path, name):
    assert read(tmp_path, f"bus: {name}").bus == name


def test_the_schema_decides_what_text_becomes(tmp_path):
    assert read(tmp_path, "gap: 1e-4\nstep: 15\nforesight: no") == Sample(gap=1e-4, step=15, foresight=False)
    assert read(tmp_path, "gap: 010").gap == 10


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding(tmp_path, encoding):
    assert read(tmp_path, "bus: Zürich\r\ngap: 2\r\n", encoding) == Sample(bus="Zürich", gap=2)


def test_aliases_and_merged_keys(tmp_path):
    parts = read(tmp_path, "parts:\n- &a {name: a, max_kw: 5}\n- {name: b, <<: *a}").parts
    assert parts == (Part(name="a", max_kw=5), Part(name="b", max_kw=5))


DOUBLING = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gap: true", "gap: it is 'true'. Give a number"),
        ("gap: nan", "gap: .*finite"),
        ("gap:", "gap: it is empty"),
        ("gap: 1\ngap: 2", "line 2: the key 'gap' is repeated"),
        ("parts: [{name: a, max_kW: 1}]", r"parts\[a\].max_kW: unknown key. Did you mean 'max_kw'"),
        ("parts: [{name: a}]", r"parts\[a\].max_kw: this key is missing"),
        ("colour: red", "The keys here are 'format_version', 'bus'"),
        ("format_version: 2", "newer .* upgrade"),
        ("bus: a\n\tgap: 1", "line 2: .*tabs"),
        ("bus: a\n---\nbus: b", "second document"),
        ("", "empty"),
        ("parts: &a [*a]", "not defined"),
        pytest.param("bus: " + "[" * 1000 + "]" * 1000, "nesting", id="deep"),
        pytest.param(DOUBLING, "aliases expanded", id="aliases"),
        pytest.param("#" * (MAX_YAML_BYTES + 1), "past the limit", id="large"),
    ],
)
def test_a_fault_is_named_with_its_file(tmp_path, text, message):
    with pytest.raises(InputError, match=f"a.yaml.*{message}"):
        read(tmp_path, text)


def test_a_loaded_mapping_is_held_to_the_same_rules():
    assert validate({"foresight": False, "gap": "1e-4"}, Sample, "config") == Sample(
        foresight=False, gap=1e-4
    )
    with pytest.raises(InputError, match="config: gap"):
        validate({"gap": True}, Sample, "config")
