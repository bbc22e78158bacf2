"""Writes the types, bounds and signatures of rustdoc's JSON as Rust text."""

from collections.abc import Callable, Iterable
from typing import Any

Json = dict[str, Any]


def tagged(value: Json | str) -> tuple[str, Any]:
    """Splits one of serde's enums into its variant and its content."""
    return (value, None) if isinstance(value, str) else next(iter(value.items()))


def angled(parts: Iterable[str]) -> str:
    text = ", ".join(parts)
    return f"<{text}>" if text else ""


class Syntax:
    """`name` gives the text for the id of a type or a trait."""

    def __init__(self, name: Callable[[int], str]) -> None:
        self.name = name

    def path(self, path: Json) -> str:
        return self.name(path["id"]) + self.arguments(path["args"])

    def type(self, value: Json | str) -> str:
        kind, body = tagged(value)
        match kind:
            case "resolved_path":
                return self.path(body)
            case "generic" | "primitive":
                return "!" if body == "never" else str(body)
            case "tuple":
                return f"({', '.join(map(self.type, body))}{',' if len(body) == 1 else ''})"
            case "slice":
                return f"[{self.type(body)}]"
            case "array":
                return f"[{self.type(body['type'])}; {body['len']}]"
            case "borrowed_ref":
                lifetime = f"{body['lifetime']} " if body["lifetime"] else ""
                return f"&{lifetime}{'mut ' if body['is_mutable'] else ''}{self.type(body['type'])}"
            case "raw_pointer":
                return f"*{'mut' if body['is_mutable'] else 'const'} {self.type(body['type'])}"
            case "impl_trait":
                return f"impl {self.bounds(body)}"
            case "dyn_trait":
                traits = [self.path(each["trait"]) for each in body["traits"]]
                return "dyn " + " + ".join(filter(None, [*traits, body["lifetime"]]))
            case "qualified_path":
                return f"{self.type(body['self_type'])}::{body['name']}"
            case "function_pointer":
                return self.function({**body, "generics": {"params": [], "where_predicates": []}})
        raise SystemExit(f"error: rustdoc wrote a type of the unknown kind `{kind}`")

    def term(self, value: Json | str) -> str:
        kind, body = tagged(value)
        if kind == "type":
            return self.type(body)
        return str(body["expr"] if kind in ("const", "constant") else body or "_")

    def arguments(self, value: Json | None) -> str:
        if value is None:
            return ""
        kind, body = tagged(value)
        if kind == "parenthesized":
            return f"({', '.join(map(self.type, body['inputs']))}){self.result(body['output'])}"
        parts = [self.term(argument) for argument in body["args"]]
        for constraint in body["constraints"]:
            how, to = tagged(constraint["binding"])
            rest = f" = {self.term(to)}" if how == "equality" else f": {self.bounds(to)}"
            parts.append(constraint["name"] + rest)
        return angled(part for part in parts if part != "'_")

    def result(self, output: Json | None) -> str:
        return f" -> {self.type(output)}" if output else ""

    def bounds(self, bounds: list[Json]) -> str:
        def bound(value: Json) -> str:
            kind, body = tagged(value)
            if kind == "trait_bound":
                return ("?" if body["modifier"] == "maybe" else "") + self.path(body["trait"])
            return "use" + angled(tagged(each)[1] for each in body) if kind == "use" else str(body)

        return " + ".join(map(bound, bounds))

    def parameters(self, generics: Json) -> str:
        parts = []
        for parameter in generics["params"]:
            kind, body = tagged(parameter["kind"])
            text = parameter["name"]
            if kind == "const":
                text = f"const {text}: {self.type(body['type'])}"
            elif kind == "type":
                if body["is_synthetic"]:
                    continue
                text += f": {self.bounds(body['bounds'])}" if body["bounds"] else ""
                text += f" = {self.type(body['default'])}" if body["default"] else ""
            parts.append(text)
        return angled(parts)

    def conditions(self, generics: Json) -> str:
        parts = [
            f"{self.type(body['type'])}: {self.bounds(body['bounds'])}"
            for kind, body in map(tagged, generics["where_predicates"])
            if kind == "bound_predicate"
        ]
        return f" where {', '.join(parts)}" if parts else ""

    def function(self, function: Json) -> str:
        def argument(name: str, type_: Json) -> str:
            text = self.type(type_)
            is_receiver = name == "self" and text.endswith("Self")
            return text.replace("Self", "self") if is_receiver else f"{name}: {text}"

        header, signature, generics = function["header"], function["sig"], function["generics"]
        words = [word for word in ("const", "async", "unsafe") if header[f"is_{word}"]]
        words += [] if header["abi"] == "Rust" else ["extern"]
        inputs = ", ".join(argument(*each) for each in signature["inputs"])
        rest = self.result(signature["output"]) + self.conditions(generics)
        return " ".join([*words, f"fn{self.parameters(generics)}({inputs}){rest}"])
