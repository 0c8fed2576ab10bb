"""The public interface of whichever robustmcp is imported, as plain data. tests/released holds that of each release."""

import argparse
import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import tempfile
from pathlib import Path

MODULES = ["robustmcp", *(f"robustmcp.{name}" for name in ("io", "plot", "study", "cover", "backends"))]
IMPORTED_BY_MODELS = ["robustmcp.formulations.margin.margin_model", "robustmcp.formulations.merge.merge_model"]
FIVE = str(Path(__file__).resolve().parent.parent / "models" / "five_states.csv")


def parameters(function):
    """Name, kind and default of each parameter, in order."""
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [[p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in found]


def described(value):
    if not inspect.isclass(value):
        return {"parameters": parameters(value)} if callable(value) else {}
    record = dataclasses.is_dataclass(value)
    own = {*vars(value), *(field.name for field in dataclasses.fields(value) if record)} if record else vars(value)
    return {
        "parameters": parameters(value) if record else [],
        "attributes": sorted(n for n in own if not n.startswith("_") or n in ("__iter__", "__len__", "__bool__")),
        "bases": [base.__name__ for base in value.__mro__],
    }


def names():
    paths = [f"{module}.{name}" for module in MODULES for name in importlib.import_module(module).__all__]
    split = [path.rpartition(".") for path in paths + IMPORTED_BY_MODELS]
    return {f"{m}.{name}": described(getattr(importlib.import_module(m), name)) for m, _, name in split}


def flags():
    """For each command and flag, whether it takes a value, and its choices."""
    commands = argparse.ArgumentParser().add_subparsers()
    for name in ("solve", "verify", "frontier", "cover", "study"):
        importlib.import_module(f"robustmcp.cli.{name}").register(commands)
    return {
        f"{name} {flag}": {"value": action.nargs != 0, "choices": list(action.choices or [])}
        for name, parser in commands.choices.items()
        for action in parser._actions
        for flag in action.option_strings
    }


def keys_in(record, prefix):
    if isinstance(record, list):
        return {key for item in record for key in keys_in(item, prefix)}
    if not isinstance(record, dict):
        return set()
    return {key for name, value in record.items() for key in (f"{prefix}.{name}", *keys_in(value, f"{prefix}.{name}"))}


def json_keys():
    from robustmcp.cli import main

    with tempfile.TemporaryDirectory() as folder:
        design, cover = f"{folder}/design.json", Path(folder) / "cover.txt"
        cover.write_text("2 2\n1 1\n1 1\n2 1 2\n")
        runs = {
            "solve": ["solve", FIVE, "-s", "1", "-o", design],
            "sensors": ["solve", FIVE, "--sensors"],
            "verify": ["verify", FIVE, design],
            "frontier": ["frontier", FIVE],
            "cover": ["cover", str(cover), "--format", "orlib"],
        }
        found = set()
        for name, words in runs.items():
            with contextlib.redirect_stdout(io.StringIO()) as out:
                assert main([*words, "--json"]) == 0
            found |= keys_in(json.loads(out.getvalue()), name)
    return sorted(found)


def describe():
    return {"names": names(), "flags": flags(), "json": json_keys()}
