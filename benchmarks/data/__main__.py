"""Fill a folder with the public benchmark files: ``python -m benchmarks.data FOLDER``."""

from __future__ import annotations

import argparse
import csv
import hashlib
import http.client
import sys
import urllib.parse
import urllib.request
from collections.abc import Sequence
from fnmatch import fnmatch
from pathlib import Path

HERE = Path(__file__).parent
SERVER = "https://raw.githubusercontent.com"
_SECONDS = 60
"""How long a server may stay silent before its file is given up."""


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 1 if a file that can be fetched is missing afterwards, or if any file has the wrong content."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.data", description=__doc__.partition(":")[0] + ".")
    parser.add_argument("folder", type=Path, help="where the files go")
    parser.add_argument("--only", default="*", metavar="PATTERN", help="such as 'grids/*' (default: all)")
    parser.add_argument("--check", action="store_true", help="compare the folder with the manifest, and change nothing")
    parser.add_argument("--server", default=SERVER, metavar="URL", help="serves URL/OWNER/REPOSITORY/COMMIT/PATH")
    parser.add_argument(
        "--manifest", type=Path, default=HERE / "manifest.csv", help="with its tables of optima beside it"
    )
    args = parser.parse_args(argv)
    with args.manifest.open(encoding="utf-8", newline="") as stream:
        manifest = list(csv.DictReader(stream))
    entries = [entry for entry in manifest if fnmatch(entry["file"], args.only)]
    if not entries:
        parser.error(f"no file of the manifest matches {args.only}")
    faults = absent = 0
    for entry in entries:
        path = args.folder / entry["file"]
        if path.exists():
            fault = None if _matches(path.read_bytes(), entry) else "differs from the manifest: delete it to fetch it"
        elif entry["origin"] != "copied":
            print(f"{entry['file']}: cannot be fetched, since it was {entry['origin']} from {entry['path']}")
            absent += 1
            continue
        else:
            fault = "missing" if args.check else _fetch(entry, args.server, path)
        if fault:
            print(f"{entry['file']}: {fault}", file=sys.stderr)
            faults += 1
    if not args.check:
        missing = {entry["file"] for entry in manifest if not (args.folder / entry["file"]).exists()}
        for table in sorted(args.manifest.parent.glob("*optima.csv")):
            _copy_table(table, args.folder / table.name, missing)
    print(f"{len(entries) - faults - absent} of {len(entries)} files are in place; {absent} cannot be fetched.")
    return int(faults > 0)


def _matches(content: bytes, entry: dict[str, str]) -> bool:
    return hashlib.sha256(content).hexdigest() == entry["sha256"]


def _fetch(entry: dict[str, str], server: str, path: Path) -> str | None:
    """Save one file, whole and with the right checksum or not at all. Returns what went wrong."""
    url = f"{server.rstrip('/')}/{entry['repository']}/{entry['commit']}/{urllib.parse.quote(entry['path'])}"
    try:
        with urllib.request.urlopen(url, timeout=_SECONDS) as response:
            content = response.read(int(entry["bytes"]) + 1)
        if not _matches(content, entry):
            return f"{url} has another checksum, and was not saved"
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f".{path.name}.part")
        partial.write_bytes(content)
        partial.replace(path)
    except (OSError, ValueError, http.client.HTTPException) as error:
        return f"{url} could not be fetched ({error})"
    return None


def _copy_table(table: Path, target: Path, missing: set[str]) -> None:
    """Copy a table of optima without the rows of missing files, so that whatever goes through it finds each file."""
    lines = table.read_text(encoding="utf-8").splitlines()
    if target.exists() and not set(target.read_text(encoding="utf-8").splitlines()) <= set(lines):
        print(f"{target.name}: has rows of its own, and was left as it is")
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text("".join(f"{line}\n" for line in lines if line.partition(",")[0] not in missing), encoding="utf-8")


if __name__ == "__main__":
    sys.exit(main())
