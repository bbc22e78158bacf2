//! The listings in `api/` of the commands' flags and of the C interface. `make api` rewrites them.

use std::collections::BTreeSet;
use std::fs;

use crate::manual::top;

fn assert_listed(name: &str, lines: Vec<String>) {
    let path = top().join("api").join(name);
    if std::env::var_os("WRITE_LISTINGS").is_some() {
        fs::write(&path, lines.join("\n") + "\n").unwrap();
    }
    let text = fs::read_to_string(path).unwrap();
    let listed: BTreeSet<&str> = text.lines().collect();
    let present: BTreeSet<&str> = lines.iter().map(String::as_str).collect();
    let (gone, new) = (&listed - &present, &present - &listed);
    assert!(gone.is_empty(), "these left api/{name} or changed, which breaks users: {gone:#?}");
    assert!(new.is_empty(), "these are not in api/{name} yet; run `make api`: {new:#?}");
}

/// Lists each spelling, default and choice by itself, so that one more changes no line.
fn flags(prefix: &str, command: &clap::Command, lines: &mut Vec<String>) {
    let name = format!("{prefix}{}", command.get_name());
    lines.push(name.clone());
    let mut position = 0;
    for argument in command.get_arguments() {
        position += usize::from(argument.is_positional());
        let flag = match (argument.get_long(), argument.get_short()) {
            (Some(long), _) => format!("{name} --{long}"),
            (_, Some(short)) => format!("{name} -{short}"),
            _ => format!("{name} ${position}"),
        };
        let takes_value = argument.get_action().takes_values();
        let value = if takes_value && !argument.is_positional() { " VALUE" } else { "" };
        let need = if argument.is_required_set() { " (required)" } else { "" };
        lines.push(format!("{flag}{value}{need}"));
        let short = argument.get_short().filter(|_| argument.get_long().is_some());
        lines.extend(short.map(|short| format!("{flag} also -{short}")));
        let aliases = argument.get_all_aliases().unwrap_or_default();
        lines.extend(aliases.iter().map(|alias| format!("{flag} also --{alias}")));
        if takes_value {
            let (defaults, choices) =
                (argument.get_default_values(), argument.get_possible_values());
            lines.extend(defaults.iter().map(|text| format!("{flag} default {}", text.display())));
            let names = choices.iter().flat_map(|choice| choice.get_name_and_aliases());
            lines.extend(names.map(|choice| format!("{flag} takes {choice}")));
        }
    }
    command.get_subcommands().for_each(|inner| flags(&format!("{name} "), inner, lines));
}

#[test]
fn the_commands_keep_their_flags() {
    let mut lines = Vec::new();
    esmf_cli::grammars().iter().for_each(|command| flags("", command, &mut lines));
    assert_listed("commands.txt", lines);
}

/// Lists a header's numbers and declarations. The table's members have their position, which
/// compiled plug-ins rely on.
fn declarations(header: &str, lines: &mut Vec<String>) {
    let text = fs::read_to_string(top().join(header)).unwrap();
    let code: String = text.split("/*").map(|part| part.rsplit("*/").next().unwrap()).collect();
    let (directives, code): (Vec<_>, Vec<_>) = code.lines().partition(|line| line.starts_with('#'));
    let grows = |line: &str| line.ends_with("_H") || line.contains("ESMF_API_MINOR");
    let macros = directives.into_iter().filter(|line| line.starts_with("#define") && !grows(line));
    lines.extend(macros.map(String::from));

    let code =
        code.join(" ").replace("extern \"C\" {", "").replace("typedef struct esmf_api {", "");
    let mut position = 0;
    for statement in code.split(';') {
        let statement = statement.split_whitespace().collect::<Vec<_>>().join(" ");
        if let Some(members) = statement.strip_prefix("enum {") {
            let mut value = -1;
            for member in members.trim_end_matches('}').split(',') {
                let (name, given) = member.split_once('=').unwrap_or((member, ""));
                value = given.trim().parse().unwrap_or(value + 1);
                lines.push(format!("{} = {value}", name.trim()));
            }
        } else if statement.contains("(*") && !statement.starts_with("typedef") {
            lines.push(format!("esmf_api[{position}] {statement}"));
            position += 1;
        } else if !statement.starts_with('}') {
            lines.push(statement);
        }
    }
}

#[test]
fn the_c_interface_keeps_its_functions_and_their_order() {
    let mut lines = Vec::new();
    declarations("esmf-components/include/esmf_plugin.h", &mut lines);
    declarations("bindings/c/include/esmf.h", &mut lines);
    assert_listed("c.txt", lines);
}
