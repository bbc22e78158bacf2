#!/usr/bin/env python3
"""Lists all that the `esmf` crate offers its users in api/esmf.txt, or checks that listing.

A line is a path, what it is, and after `//` its doc aliases. An item with several paths is
described under the shortest, and the others say `= THAT PATH`. Braces hold what users may match,
build or implement in full, so that an addition there changes the line too.
"""

import argparse
import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rust_syntax import Json, Syntax, tagged

ROOT = Path(__file__).resolve().parent.parent
LISTING = ROOT / "api" / "esmf.txt"
PACKAGES = ["esmf", "esmf-components", "esmf-core", "esmf-regrid", "esmf-time"]
FORMAT_VERSIONS = [57]
STANDARD = ("std", "core", "alloc")
# The compiler's other markers come and go with private fields, and few programs notice.
AUTO_TRAITS = ("Send", "Sync")

# Where an item is defined, and its kind: the same in the JSON of every crate.
Key = tuple[tuple[str, ...], str]


def document(features: str) -> list[Json]:
    """Runs rustdoc on the library crates, and returns its JSON."""
    cargo = os.environ.get("CARGO", "cargo")
    ask = [cargo, "metadata", "--no-deps", "--format-version", "1"]
    target = Path(json.loads(subprocess.check_output(ask, cwd=ROOT))["target_directory"])
    # Only rustdoc may see RUSTC_BOOTSTRAP: build scripts watch it, and would rebuild everything.
    rustdoc = target / "rustdoc-json"
    target.mkdir(parents=True, exist_ok=True)
    rustdoc.write_text('#!/bin/sh\nRUSTC_BOOTSTRAP=1 exec rustdoc "$@"\n')
    rustdoc.chmod(0o755)
    flags = "-Z unstable-options --output-format json --document-hidden-items --cap-lints allow"
    command = [cargo, "doc", "--quiet", "--no-deps", "--lib", "--features", features]
    command += [f"--package={package}" for package in PACKAGES]
    environment = {**os.environ, "RUSTDOC": str(rustdoc), "RUSTDOCFLAGS": flags}
    if subprocess.run(command, cwd=ROOT, env=environment).returncode != 0:
        sys.exit("error: rustdoc failed, so the API is unknown")
    files = [target / "doc" / f"{package.replace('-', '_')}.json" for package in PACKAGES]
    crates = [json.loads(file.read_bytes()) for file in files]
    if (version := crates[0]["format_version"]) not in FORMAT_VERSIONS:
        sys.exit(
            f"error: rustdoc's JSON has format {version}, but this script reads {FORMAT_VERSIONS}; "
            "use Rust 1.95, or add the format to FORMAT_VERSIONS if the listing stays the same"
        )
    return crates


@dataclass
class Item:
    crate: Json
    json: Json

    def __post_init__(self) -> None:
        self.name: str = self.json["name"]
        self.kind, self.body = tagged(self.json["inner"])
        self.attributes = " ".join(
            each if isinstance(each, str) else str(each.get("other", ""))
            for each in self.json["attrs"]
        )
        self.is_hidden = "doc(hidden)" in self.attributes
        self.can_grow = "non_exhaustive" in self.attributes

    def children(self, ids: list[int | None]) -> list["Item"]:
        found = (self.crate["index"].get(str(id_)) for id_ in ids)
        items = [Item(self.crate, each) for each in found if each]
        return [item for item in items if not item.is_hidden]


def key_of(crate: Json, id_: int) -> Key | None:
    summary = crate["paths"].get(str(id_))
    return (tuple(summary["path"]), summary["kind"]) if summary else None


class Api:
    """The lines of the listing, and the types in them that users cannot name."""

    def __init__(self, crates: list[Json]) -> None:
        self.lines: set[str] = set()
        self.unnameable: set[str] = set()
        self.ours = {package.replace("-", "_") for package in PACKAGES}
        own = [Item(c, i) for c in crates for i in c["index"].values() if i["crate_id"] == 0]
        self.items = {key: item for item in own if (key := key_of(item.crate, item.json["id"]))}
        self.paths: dict[Key, list[str]] = defaultdict(list)
        self.walk(self.items[("esmf",), "module"], "")
        for paths in self.paths.values():
            paths.sort(key=lambda path: (path.startswith("prelude::"), path.count("::"), path))
        for key, (home, *others) in self.paths.items():
            self.describe(home, self.items[key])
            self.lines.update(f"{other} = {home}" for other in others)
        self.plain_traits: dict[str, set[str]] = defaultdict(set)
        for item in own:
            if item.kind == "impl" and not item.is_hidden and not item.body["blanket_impl"]:
                self.implementation(item)
        for path, traits in self.plain_traits.items():
            self.lines.add(f"{path} is {' + '.join(sorted(traits))}")

    def walk(self, module: Item, prefix: str) -> None:
        for item in module.children(module.body["items"]):
            use: Json = item.body if item.kind in ("use", "extern_crate") else {}
            key = key_of(item.crate, use["id"] if "id" in use else item.json["id"])
            path = prefix + use.get("name", item.name)
            if key is None or key[0][0] not in self.ours:
                self.lines.add(f"{path} = ::{use.get('source', item.name)}")
            elif self.items[key].is_hidden:
                continue
            elif use.get("is_glob"):
                self.walk(self.items[key], prefix)
            else:
                self.paths[key].append(path)
                if key[1] == "module":
                    self.walk(self.items[key], f"{path}::")

    def syntax(self, crate: Json, mentioned: list[Key]) -> Syntax:
        """Returns a writer that notes in `mentioned` which of our items it names."""

        def name(id_: int) -> str:
            key = key_of(crate, id_) or (("esmf", "unknown"), "")
            origin, last = key[0][0], key[0][-1]
            if origin in STANDARD and last in ("Error", "Result"):
                return f"std::{key[0][1]}::{last}"
            if origin not in self.ours:
                return last if origin in STANDARD else f"{origin.removesuffix('_core')}::{last}"
            mentioned.append(key)
            return self.paths[key][0] if key in self.paths else f"?{last}"

        return Syntax(name)

    def describe(self, path: str, item: Item, note: str = "") -> None:
        mentioned: list[Key] = []
        text = self.definition(path, item, self.syntax(item.crate, mentioned))
        aliases = re.findall(r'alias = "([^"]+)"', item.attributes)
        self.lines.add(f"{path} {text}{note}" + (f" // {' '.join(aliases)}" if aliases else ""))
        # A supertrait that users cannot name is how a trait is sealed.
        if item.kind != "trait":
            hidden = (key for key in mentioned if key not in self.paths)
            self.unnameable.update(f"{path} names {'::'.join(key[0])}" for key in hidden)

    def definition(self, path: str, item: Item, syntax: Syntax) -> str:
        body = item.body
        match item.kind:
            case "module":
                return "mod"
            case "macro":
                return "macro"
            case "function":
                return syntax.function(body)
            case "struct_field":
                return f"field: {syntax.type(body)}"
            case "constant" | "assoc_const" | "static":
                return (
                    f"{'static' if item.kind == 'static' else 'const'}: {syntax.type(body['type'])}"
                )
            case "type_alias" | "assoc_type":
                text = f"type{syntax.parameters(body['generics'])}"
                text += f": {syntax.bounds(body['bounds'])}" if body.get("bounds") else ""
                return text + (f" = {syntax.type(body['type'])}" if body["type"] else "")
            case "variant":
                return "variant" + self.fields(path, item, syntax)
            case "struct":
                text = f"struct{syntax.parameters(body['generics'])}"
                return text + self.fields(path, item, syntax)
            case "enum":
                variants = item.children(body["variants"])
                names = self.members(path, variants)
                is_open = item.can_grow or len(variants) < len(body["variants"])
                return f"enum{syntax.parameters(body['generics'])}" + ("" if is_open else names)
            case "trait":
                members = item.children(body["items"])
                self.members(path, members)
                needed = sorted(each.name for each in members if is_required(each))
                text = f"{'unsafe ' if body['is_unsafe'] else ''}trait"
                text += syntax.parameters(body["generics"])
                text += f": {syntax.bounds(body['bounds'])}" if body["bounds"] else ""
                text, seals = re.subn(r"\?(?!Sized)\w+", "sealed", text)
                return text if seals else f"{text} {{{', '.join(needed)}}}"
        sys.exit(f"error: {path} is of the unknown kind `{item.kind}`")

    def members(self, path: str, members: list[Item]) -> str:
        for member in members:
            self.describe(f"{path}::{member.name}", member)
        return f" {{{', '.join(sorted(member.name for member in members))}}}"

    def fields(self, path: str, item: Item, syntax: Syntax) -> str:
        shape, content = tagged(item.body["kind"])
        if content is None:
            return "" if item.can_grow or item.kind == "variant" else " {}"
        ids = content if shape == "tuple" else content["fields"]
        fields = item.children(ids)
        is_open = item.can_grow or len(fields) < len(ids)
        if shape == "tuple" and not is_open:
            return f"({', '.join(syntax.type(field.body) for field in fields)})"
        names = self.members(path, fields)
        return "" if is_open or content["has_stripped_fields"] else names

    def implementation(self, item: Item) -> None:
        body = item.body
        subjects: list[Key] = []
        syntax = self.syntax(item.crate, subjects)
        subject = syntax.type(body["for"])
        trait = syntax.path(body["trait"]) if body["trait"] else ""
        if not subjects or any(key not in self.paths for key in subjects):
            return
        path = self.paths[subjects[0]][0]
        head = f"impl{syntax.parameters(body['generics'])}"
        conditions = syntax.conditions(body["generics"])
        members = item.children(body["items"])
        if not trait:
            note = "" if subject == path else f" in {head} {subject}{conditions}"
            for member in members:
                self.describe(f"{path}::{member.name}", member, note)
        elif body["is_synthetic"] or body["is_negative"]:
            if trait in AUTO_TRAITS and not body["is_negative"]:
                self.plain_traits[path].add(trait)
        elif "automatically_derived" in item.attributes or (
            subject == path and "<" not in trait and not any(map(is_type, members))
        ):
            if trait not in ("StructuralPartialEq", "TrivialClone"):
                self.plain_traits[path].add(trait)
        else:
            types = (f"{m.name} = {syntax.type(m.body['type'])}" for m in members if is_type(m))
            text = f"{path} {head} {trait} for {subject}{conditions}"
            self.lines.add("; ".join([text, *(each for each in types if "?" not in each)]))


def is_type(member: Item) -> bool:
    return member.kind == "assoc_type"


def is_required(member: Item) -> bool:
    default: Any = member.body[
        {"function": "has_body", "assoc_type": "type", "assoc_const": "value"}[member.kind]
    ]
    return not default


def promises(lines: set[str]) -> Iterator[str]:
    """Yields what programs can rely on: each trait apart, and no aliases or argument names."""
    for line in lines:
        path, text = line.split(" // ")[0].split(" ", 1)
        if text.startswith("is "):
            yield from (f"{path} is {trait}" for trait in text[3:].split(" + "))
        else:
            yield f"{path} " + re.sub(r"(\(|, )[a-z_][a-z_0-9]*: ", r"\1", text)


def report(heading: str, lines: set[str]) -> bool:
    if lines:
        print(f"error: {heading}", *sorted(lines), sep="\n  ", file=sys.stderr)
    return bool(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="compare, and write nothing")
    parser.add_argument("--features", default="mpi,remote", help="default: %(default)s")
    arguments = parser.parse_args()
    api = Api(document(arguments.features))
    failed = report("users cannot name these types; export or hide them:", api.unnameable)
    if not arguments.check:
        LISTING.write_text("".join(f"{line}\n" for line in sorted(api.lines)), encoding="utf-8")
        return int(failed)
    listed = set(LISTING.read_text(encoding="utf-8").splitlines())
    gone = set(promises(listed)) - set(promises(api.lines))
    failed |= report("these left the public API or changed, which breaks users' programs:", gone)
    failed |= report("these are not in api/esmf.txt yet; run `make api`:", api.lines - listed)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
