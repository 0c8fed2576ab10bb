"""Text pasted from MATLAB, Octave, numpy, python-control, Julia or Mathematica. It is parsed, never evaluated."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from robustmcp.io.contents import Contents, Query
from robustmcp.io.formats.literal.brackets import literal_value
from robustmcp.io.formats.literal.display import take_displays
from robustmcp.io.labels import skipped_lines
from robustmcp.io.scripts import statements, strings_of
from robustmcp.io.state_space import SECONDS, choose_matrix
from robustmcp.io.variables import UNNAMED, Unusable, Variables
from robustmcp.model.errors import InputError, SizeLimitError

_PROMPT = re.compile(r"(?m)^[ \t]*(?:>>>?|julia>|octave:\d+>|Out ?\[\d+\][:=]|In ?\[\d+\]:=?)")
_ASSIGNMENT = re.compile(r"(?:const\s+)?([A-Za-z_][\w.]*+)\s*+(?::[^=\n]*+)?(=(?!=)|<-)")
_CHANGE = re.compile(r"([A-Za-z_][\w.]*+)\s*+(?:[(\[][^=]*[)\]]\s*+)?[-+*/@.]*+=(?!=)")
_BARE = re.compile(r"[\[{][^=]*+$|(?:\w+\.)*(?:array|[mM]atrix|tensor)\(")
_CODE = re.compile(r"(?:for|if|elif|elseif|while|case|import|from|format|figure|subplot)\b|[\w.]++ ?\(|[\[(].*=", re.S)
_MODEL = re.compile(r"StateSpace\w*\((.*)\)", re.S)
_CHANNELS = re.compile(r"(?m)^(Inputs|Outputs|States) \(\d+\): *(\[.*\])[ \t]*$")
_MODEL_NAME = re.compile(r"(?m)^<(?:StateSpace|Linear\w+)\b.*")
_PERIOD = re.compile(r"(?m)^[ \t]*Sampl(?:e|ing) time: *(\S+) *(\w*).*")
_DISCRETE = re.compile(r"(?m)^[ \t]*Discrete-time .*")


def read_literals(text: str, query: Query) -> Contents:
    """The matrix in pasted text or in a script."""
    variables, text = _model_notes(_PROMPT.sub("", text))
    displays, text = take_displays(text)
    skipped: list[tuple[int, str]] = []
    given: Variables = {}
    for line, name, value in sorted([*displays, *_assignments(text, skipped)], key=lambda found: found[0]):
        if name in given and not (isinstance(value, Unusable) and value.cause.startswith("is changed")):
            value = Unusable(f"cannot be read: line {line} gives it a second value: keep one")
        given[name] = value
    # What a model's print says in words belongs beside its A, which Octave calls sys.a.
    scope = next((name[:-1] for name in given if name.lower().endswith(".a")), "")
    found = choose_matrix({scope + name: value for name, value in variables.items()} | given, query, "pasted text")
    return replace(found, warnings=[*found.warnings, *skipped_lines([(f"line {k}", note) for k, note in skipped])])


def _model_notes(text: str) -> tuple[Variables, str]:
    """The names and the sample time in the print of a state-space model, and the text without those lines."""
    notes: Variables = {kind: strings_of(names) for kind, names in _CHANNELS.findall(text)}
    if _DISCRETE.search(text) or _PERIOD.search(text):
        notes["Ts"] = np.array(-1)
    if (period := _PERIOD.search(text)) and re.fullmatch(r"\d[\d.]*(?:e[-+]?\d+)?", period[1]):
        unit = SECONDS.get(period[2] or "s")
        notes["Ts"] = np.asarray(literal_value(period[1], 0)) * unit if unit else notes["Ts"]
    for pattern in (_CHANNELS, _MODEL_NAME, _PERIOD):
        text = pattern.sub("", text)
    return notes, text


def _assignments(text: str, skipped: list[tuple[int, str]]) -> Iterator[tuple[int, str, Any]]:
    """The line, name and value of each assignment. What is computed or changed afterwards is `Unusable`.

    A statement that is neither an assignment nor other code is added to `skipped`.
    """
    waiting = None
    for line, statement in statements(text):
        name, value = waiting or UNNAMED, statement
        if assignment := _ASSIGNMENT.match(statement):
            name, value = assignment[1], statement[assignment.end() :]
        elif change := _CHANGE.match(statement):
            yield line, change[1], Unusable(f"is changed on line {line}, and code is never run: save the result")
            continue
        elif not (_BARE.match(statement) or _MODEL.fullmatch(statement)):
            skipped += [] if _CODE.match(statement) else [(line, statement)]
            continue
        if assignment and waiting:
            yield (
                line,
                waiting,
                Unusable(f"cannot be read: no whole matrix follows its equals sign, before line {line}"),
            )
        waiting = None if value.strip() else name
        if model := _MODEL.fullmatch(value.strip()):
            yield from _model_arguments(model[1], line)
        elif not waiting:
            yield line, name, _value(value, line)
    if waiting:
        yield text.count("\n") + 1, waiting, Unusable("cannot be read: no whole matrix follows its equals sign")


def _model_arguments(arguments: str, line: int) -> Iterator[tuple[int, str, Any]]:
    """The parts of ``StateSpace(array(...), ..., dt=0.1)``, as python-control and scipy show a model."""
    roles = iter(["A", "B", "C", "D", "dt"])
    for offset, argument in statements(re.sub(r"(?<=[\])]),", ";", arguments)):
        for part in [argument] if "[" in argument else argument.split(","):
            keyword = re.match(r"\s*(\w+) ?[=:]", part)
            if part.strip() and (name := keyword[1] if keyword else next(roles, None)):
                yield line, name, _value(part[keyword.end() if keyword else 0 :], line + offset - 1)


def _value(text: str, line: int) -> Any:
    try:
        return np.array(True) if text.strip() == "True" else literal_value(text, line)
    except SizeLimitError:
        raise
    except InputError as error:
        return Unusable.because(error)
