#!/usr/bin/env python3
"""Adds to a wheel the licence texts of the system libraries that maturin copied into it."""

import argparse
import base64
import hashlib
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path


def ask(*command: str) -> list[str]:
    """Returns the lines that a program prints, or none if it is missing or fails."""
    program = shutil.which(command[0])
    if program is None:
        return []
    answer = subprocess.run([program, *command[1:]], capture_output=True, text=True)
    return answer.stdout.splitlines() if answer.returncode == 0 else []


def licences(library: str) -> dict[str, Path]:
    """Returns the licence files of the package that owns a library, by their names in the wheel."""
    found: dict[str, Path] = {}
    for owner in ask("dpkg-query", "--search", f"*/{library}")[:1]:
        package = owner.split(":")[0]
        notice = Path("/usr/share/doc", package, "copyright")
        if notice.is_file():
            found[f"{package}/copyright"] = notice
            # Debian keeps the common licences apart, and only refers to them.
            text = notice.read_text(errors="replace")
            for name in re.findall(r"/usr/share/common-licenses/([\w.-]*\w)", text):
                found[f"common-licenses/{name}"] = Path("/usr/share/common-licenses", name)
    for line in ask("rpm", "--query", "--licensefiles", "--file", f"/usr/lib64/{library}"):
        found["/".join(Path(line).parts[-2:])] = Path(line)
    return {name: path for name, path in found.items() if path.is_file()}


def record_line(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    return f"{name},sha256={digest},{len(content)}\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wheel", type=Path)
    wheel: Path = parser.parse_args().wheel
    draft = wheel.with_suffix(".draft")
    with zipfile.ZipFile(wheel) as old, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as new:
        record = next(name for name in old.namelist() if name.endswith(".dist-info/RECORD"))
        folder = record.removesuffix("RECORD") + "licenses/bundled/"
        texts: dict[str, Path] = {}
        for entry in old.infolist():
            if entry.filename != record:
                new.writestr(entry, old.read(entry))
            if re.search(r"\.(dy)?libs/.", entry.filename):
                # maturin puts a hash into the name of each copy.
                library = re.sub(r"-[0-9a-f]{8}(?=\.)", "", Path(entry.filename).name)
                found = licences(library)
                if not found:
                    print(f"warning: found no licence text for {library}", file=sys.stderr)
                texts.update({folder + name: path for name, path in found.items()})
        lines = old.read(record).decode()
        for name in sorted(texts.keys() - set(old.namelist())):
            content = texts[name].read_bytes()
            new.writestr(name, content)
            lines += record_line(name, content)
        new.writestr(record, lines)
    draft.replace(wheel)


if __name__ == "__main__":
    main()
