"""Settings from arguments and from a solvers.toml."""

from __future__ import annotations

import os
from dataclasses import fields, replace
from typing import Any

from robustmcp.model.errors import InputError
from robustmcp.model.settings import Settings, unknown_name

_MAX_FILE_CHARACTERS = 100_000


def resolve_settings(
    config: str | os.PathLike[str] | Settings | None = None,
    *,
    time_limit: float | None = None,
    threads: int | None = None,
    seed: int | None = None,
) -> Settings:
    """The defaults, overridden by `config` (the path of a solvers.toml, or a Settings), overridden by the keywords."""
    if config is None:
        settings = Settings()
    elif isinstance(config, Settings):
        settings = _with_known_options(config)
    elif isinstance(config, str | os.PathLike):
        settings = _read(config)
    else:
        raise InputError(f"`config` must be the path of a solvers.toml or a Settings, not {type(config).__name__}.")
    given: dict[str, Any] = {"time_limit": time_limit, "threads": threads, "seed": seed}
    return replace(settings, **{key: value for key, value in given.items() if value is not None})


def _read(path: str | os.PathLike[str]) -> Settings:
    import tomllib

    from robustmcp.io.text import read_text

    text = read_text(os.fspath(path))
    try:
        if len(text) > _MAX_FILE_CHARACTERS:
            raise InputError(f"A settings file may hold at most {_MAX_FILE_CHARACTERS:,} characters.")
        try:
            table = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"This is not valid TOML: {error}.") from None
        known = [setting.name for setting in fields(Settings)]
        for key in table:
            if key not in known:
                raise unknown_name("setting", key, known)
        return _with_known_options(Settings(**table))
    except InputError as error:
        cause = str(error).replace("`", "")  # here these are keys of the file, and not options
        raise InputError(f"{os.fspath(path)}: {cause}") from None


def _with_known_options(settings: Settings) -> Settings:
    """Only a solver knows its options, so it is imported if, and only if, some are given."""
    if settings.highs:
        from robustmcp.backends import highs

        highs.check_options(settings.highs)
    if settings.cpsat:
        from robustmcp.backends import cpsat

        cpsat.check_options(settings.cpsat)
    return settings
