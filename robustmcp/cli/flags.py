"""Messages name options by their Python keywords, in backticks. On the command line they name flags."""

from __future__ import annotations

import argparse
import re
from collections.abc import Mapping

_WRAPPING = "\"'()"
_OPTION = re.compile(r"`(\w+)(?:=([^`]+))?`")


def flags_of(parser: argparse.ArgumentParser) -> dict[str, str]:
    return {action.dest: action.option_strings[-1] for action in parser._actions if action.option_strings}


def with_flags(text: str, flags: Mapping[str, str]) -> str:
    def flag(option: re.Match[str]) -> str:
        name, value = option.groups()
        if name not in flags:
            return option[0]
        return flags[name] if value in (None, "True") else f"{flags[name]} {value.strip(_WRAPPING).replace(', ', ',')}"

    return _OPTION.sub(flag, text)
