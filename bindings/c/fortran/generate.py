#!/usr/bin/env python3
"""Writes generated/*.inc, the Fortran form of the C headers. Run it after changing one."""

import re
from dataclasses import dataclass, field
from pathlib import Path

HERE = Path(__file__).resolve().parent
TABLE_HEADER = HERE.parents[2] / "esmf-components/include/esmf_plugin.h"
MAIN_HEADER = HERE.parent / "include/esmf.h"
HEAD = "! Written by generate.py from the C headers, which explain each argument. Do not edit.\n"

TYPES = {
    "int": "integer(c_int)",
    "int64_t": "integer(c_int64_t)",
    "size_t": "integer(c_size_t)",
    "double": "real(c_double)",
    "esmf_handle": "integer(esmf_handle)",
}
# The function with which each file begins.
TOPICS = {
    "use_version": "services",
    "vm_get": "vm_and_clocks",
    "state_create": "states",
    "geom_named": "geometries",
    "field_create": "fields",
}
# Arguments that Fortran takes from the size of an array.
COUNTS = {
    "vm_sum_exact": {"count": "values"},
    "grid_create": {"rank": "shape"},
    "mesh_create": {"node_count": "node_ids", "element_count": "corner_counts"},
    "field_read": {"count": "values"},
    "field_write": {"count": "values"},
    "component_create": {"pet_count": "pets"},
}
# The size that every other array must have.
SIZES = {
    "grid_create": dict.fromkeys(["start", "count"], "size(shape)"),
    "grid_set_coordinates": dict.fromkeys("xyz", "owned_at(grid, location)"),
    "mesh_create": {
        "coordinates": "dimensions * size(node_ids)",
        "node_owners": "size(node_ids)",
        "element_ids": "size(corner_counts)",
        "corners": "sum(corner_counts)",
    },
    "points_create": {"coordinates": "dimensions * count"},
    "geom_set_mask": {"mask": "owned(geom)"},
    "geom_set_areas": {"areas": "owned(geom)"},
    "geom_ids": {"ids": "owned(geom)"},
    "geom_coordinates": {"values": "owned(geom)"},
}
# Arrays that the sizes above are taken from.
VECTORS = {"shape", "node_ids", "corner_counts"}


@dataclass
class Wrapper:
    """The lines of one Fortran function around one C function."""

    name: str
    dummies: list[str] = field(default_factory=list)
    declarations: list[str] = field(default_factory=list)
    c_dummies: list[str] = field(default_factory=list)
    c_declarations: list[str] = field(default_factory=list)
    before: list[str] = field(default_factory=list)
    actuals: list[str] = field(default_factory=list)
    after: list[str] = field(default_factory=list)

    def add(self, name: str, own: str | None, c: str, actual: str | None = None) -> None:
        """Adds an argument; `own` is None if Fortran has none. `@` stands for its name."""
        if own:
            self.dummies.append(name)
            self.declarations.append(own.replace("@", name))
        self.c_dummies.append(name)
        self.c_declarations.append(c.replace("@", name))
        self.actuals.append(actual or name)

    def add_array(self, name: str, kind: str, is_input: bool, needed: str | None) -> None:
        is_vector = is_input and name in VECTORS
        rest = "contiguous :: @(:)" if is_vector else "optional :: @(..)"
        intent = "in" if is_input else "inout"
        self.add(
            name,
            f"{kind}, intent({intent}), target, {rest}",
            "type(c_ptr), value :: @",
            f"{name}_at",
        )
        self.declarations.append(f"type(c_ptr) :: {name}_at")
        if is_vector:
            self.before.append(f"{name}_at = c_loc({name})")
            return
        wanted = f"int({needed}, c_int64_t)" if needed else "-1_c_int64_t"
        self.before += [
            f"{name}_at = c_null_ptr",
            f"if (present({name})) then",
            f"  rc = esmf_check_array('{name}', size({name}, kind=c_int64_t), "
            f"is_contiguous({name}), {wanted})",
            "  if (rc /= 0) return",
            f"  {name}_at = c_loc({name})",
            "end if",
        ]

    def add_count(self, name: str, kind: str, array: str) -> None:
        self.add(name, None, f"{kind}, value :: @")
        self.declarations.append(f"{kind} :: {name}")
        if array in VECTORS:
            self.before.append(f"{name} = size({array})")
        else:
            self.before += [f"{name} = 0", f"if (present({array})) {name} = size({array})"]

    def add_text(self, name: str) -> None:
        c = "character(kind=c_char), intent(in), optional :: @(*)"
        self.add(name, "character(*), intent(in), optional :: @", c, f"{name}_text")
        self.declarations.append(f"character(:), allocatable :: {name}_text")
        self.before.append(f"if (present({name})) {name}_text = trim({name}) // c_null_char")

    def add_buffer(self) -> None:
        self.add(
            "buffer", "character(*), intent(inout) :: @", "character(kind=c_char) :: @(*)", "text"
        )
        self.add("size", None, "integer(c_size_t), value :: @", "len(text, c_size_t)")
        self.declarations.append("character(len(buffer) + 1) :: text")
        self.before.append("text = buffer // c_null_char")
        self.after.append("if (rc == 0) buffer = text(:scan(text, c_null_char) - 1)")

    def add_routine(self, name: str, kind: str) -> None:
        self.add(
            name, f"procedure({kind}), optional :: @", "type(c_funptr), value :: @", f"{name}_at"
        )
        self.declarations.append(f"type(c_funptr) :: {name}_at")
        self.before += [
            f"{name}_at = c_null_funptr",
            f"if (present({name})) {name}_at = c_funloc({name})",
        ]

    def parse(self, argument: str) -> None:
        match = re.fullmatch(r"(const )?(\w+) (\**)(\w+)(?:\[(\w+)\])?", argument.strip())
        assert match, argument
        const, base, stars, name, length = match.groups()
        counts, sizes = COUNTS.get(self.name, {}), SIZES.get(self.name, {})
        if name == "size":
            return
        if name in counts:
            self.add_count(name, TYPES[base], counts[name])
        elif base == "char":
            self.add_text(name) if const else self.add_buffer()
        elif base in ("esmf_entry", "esmf_destructor", "esmf_services"):
            self.add_routine(name, base)
        elif base == "void" and self.name.startswith("vm_"):
            self.add_array(name, "type(*)", bool(const), None)
        elif base == "void":
            line = "type(c_ptr), value :: @" if stars == "*" else "type(c_ptr), intent(inout) :: @"
            self.add(name, line, line)
        elif length or name in sizes or name in counts.values():
            self.add_array(name, TYPES[base], bool(const), length or sizes.get(name))
        else:
            how = f"intent({'in' if const else 'inout'}), optional" if stars else "value"
            self.add(name, f"{TYPES[base]}, {how} :: @", f"{TYPES[base]}, {how} :: @")

    def text(self, position: int | None) -> str:
        """Returns the function. It calls this position of the table, or else libesmf_c."""
        binding = "bind(c)" if position else f"bind(c, name='esmf_{self.name}')"
        declarations, before = list(self.declarations), list(self.before)
        if position:
            declarations += ["procedure(in_c), pointer :: routine", "type(c_funptr) :: address"]
            before[:0] = [f"rc = find({position}, address) ! {self.name}", "if (rc /= 0) return"]
            before.append("call c_f_procpointer(address, routine)")
        else:
            before[:0] = ["call esmf_use_table(esmf_table())"]
        callee = "in_c" if position else f"c_{self.name}"
        body = [
            "abstract interface" if position else "interface",
            f"  integer(c_int) function {callee}({', '.join(self.c_dummies)}) {binding}",
            "    import",
            *(f"    {line}" for line in self.c_declarations),
            "  end function",
            "end interface",
            *declarations,
            *before,
            f"rc = {'routine' if position else callee}({', '.join(self.actuals)})",
            *self.after,
        ]
        dummies = ", ".join(self.dummies)
        first = f"recursive integer(c_int) function esmf_{self.name}({dummies}) result(rc)"
        return "".join(map(folded, ["", first, *(f"  {line}" for line in body), "end function"]))


def folded(line: str) -> str:
    if len(line) <= 100:
        return line + "\n"
    cut = line.rindex(", ", 0, 97) + 1
    return line[:cut] + " &\n" + folded("     " + line[cut:])


def wrapper(name: str, arguments: str, position: int | None) -> str:
    result = Wrapper(name)
    for argument in arguments.split(","):
        result.parse(argument)
    return result.text(position)


def constants(header: str) -> str:
    pairs = re.findall(r"#define (ESMF_\w+) (\d+)\n", header)
    for members in re.findall(r"enum \{(.*?)\}", header, re.S):
        value = -1
        for member in members.split(","):
            name, _, given = member.partition("=")
            value = int(given) if given else value + 1
            pairs.append((name.strip(), value))
    return "".join(f"integer(c_int), parameter :: {name} = {value}\n" for name, value in pairs)


def main() -> None:
    table, program = (
        re.sub(r"/\*.*?\*/", "", path.read_text(), flags=re.S)
        for path in (TABLE_HEADER, MAIN_HEADER)
    )
    files = {"constants": constants(table + program), "main": ""}
    topic = ""
    # The table's first member is last_error, which esmf.f90 has by hand.
    for position, (name, arguments) in enumerate(
        re.findall(r"^  int \(\*(\w+)\)\((.*?)\);", table, re.S | re.M), 2
    ):
        topic = TOPICS.get(name, topic)
        files[topic] = files.get(topic, "") + wrapper(name, arguments, position)
    for name, arguments in re.findall(r"^int esmf_(\w+)\((.*?)\);", program, re.S | re.M):
        files["main"] += wrapper(name, arguments, None)
    for name, text in files.items():
        (HERE / "generated" / f"{name}.inc").write_text(HEAD + text)


if __name__ == "__main__":
    main()
