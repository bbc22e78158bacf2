//! `report.html`: one file that needs no other, no script and no network.
//!
//! Invariant: whatever the user wrote reaches the page only through [`Text`].

mod chart;
mod diagram;
mod map;

use std::fmt::{self, Display, Write};

use esmf_core::{Result, atomic_file};

use super::run::Run;
use super::{Budget, Outcome, Quantity};
use crate::catalog;
use chart::Line;

/// More figures than this for one component make a page that nobody reads.
const MOST_FIELDS: usize = 8;
const MOST_PET_COLUMNS: usize = 12;
const STYLE: &str = include_str!("style.css");

/// Prints as text, whatever it holds.
struct Text<T>(T);

impl<T: Display> Display for Text<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.to_string().chars().try_for_each(|c| match c {
            '&' | '<' | '>' | '"' | '\'' => write!(f, "&#{};", c as u32),
            _ => f.write_char(c),
        })
    }
}

/// Returns a number with about `digits` significant digits.
fn rounded(value: f64, digits: usize) -> String {
    match value.abs() {
        0.0 => "0".into(),
        size @ 1e-2..1e5 => {
            format!("{value:.*}", (digits as f64 - 1.0 - size.log10().floor()).max(0.0) as usize)
        }
        _ => format!("{value:.*e}", digits - 1),
    }
}

fn section(title: &str, class: &str, body: &str) -> String {
    if body.is_empty() {
        String::new()
    } else {
        format!("<h2>{title}</h2>\n<div class=\"{class}\">{body}</div>\n")
    }
}

fn figure(caption: &str, body: &str) -> String {
    format!("<figure><figcaption>{caption}</figcaption>{body}</figure>\n")
}

/// Collective.
pub(super) fn write(run: &Run, outcome: &Outcome) -> Result<()> {
    let (maps, series) = fields(run)?;
    let times = times(run)?;
    let page = || {
        let (application, pets) = (run.application, run.vm.pet_count());
        let title = Text(&application.title);
        let warnings: String =
            outcome.warnings.iter().map(|warning| format!("<p>{}</p>", Text(warning))).collect();
        let graph = figure(
            "Fields on each connector; point at one for their names",
            &diagram::draw(run.assembly),
        );
        let sequence =
            figure("Run sequence", &format!("<pre>{}</pre>", Text(&run.assembly.sequence)));
        let sections = [
            section("Warnings", "warnings", &warnings),
            section(&format!("Maps on {}", outcome.time), "figures", &maps),
            section("Global means", "figures", &series),
            section(
                "Budgets",
                "figures",
                &outcome
                    .budgets
                    .iter()
                    .map(|budget| budget_figures(run, budget))
                    .collect::<String>(),
            ),
            section("Coupling", "figures coupling", &(graph + &sequence)),
            section("Time by component and PET", "wide", &times),
        ];
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{STYLE}</style>\n<h1>{title}</h1>\n\
             <p class=\"lead\">{} from {} to {}, in {:.1} s on {pets} PET{}</p>\n{}\
             <footer>Made by esmf {}. Colour scales leave out the extreme half percent at each end. Coastlines from Natural Earth.</footer>\n</html>\n",
            if outcome.is_complete { "Ran" } else { "Stopped early: ran" },
            application.start,
            outcome.time,
            outcome.wall_time,
            if pets == 1 { "" } else { "s" },
            sections.concat(),
            env!("CARGO_PKG_VERSION"),
        )
    };
    run.vm.agree(if run.vm.pet() == 0 {
        atomic_file::write(run.folder.file("report.html"), page())
    } else {
        Ok(())
    })
}

/// Returns the maps and the time series of the fields that have a history. Collective.
fn fields(run: &Run) -> Result<(String, String)> {
    let (mut maps, mut series) = (String::new(), String::new());
    let middles = run.diary.records.iter().map(|([start, end], _)| (start + end) / 2.0);
    for (member, history) in run.assembly.members.iter().zip(&run.histories) {
        let mut canvas: Option<(*const _, Option<map::Canvas>)> = None;
        for (position, variable) in history.contents.variables.iter().enumerate().take(MOST_FIELDS)
        {
            let (port, layout) = (&variable.port, history.contents.layout(variable));
            let meaning =
                catalog::find(&port.name).map_or(port.name.as_str(), |known| known.long_name);
            let units = if matches!(port.units.as_str(), "" | "1") {
                String::new()
            } else {
                format!(" [{}]", port.units)
            };
            let caption = format!(
                "{}{} <small>{} · {}</small>",
                Text(meaning),
                Text(units),
                Text(member.label()),
                Text(&port.name)
            );
            if canvas.as_ref().is_none_or(|(drawn_for, _)| !std::ptr::eq(*drawn_for, layout)) {
                canvas = Some((layout, map::Canvas::new(&port.geom, layout.areas.as_deref())?));
            }
            if let Some((_, Some(canvas))) = &canvas {
                maps += &figure(
                    &caption,
                    &canvas.paint(&port.values()?, &history.coverages[position])?,
                );
            }
            let points = middles
                .clone()
                .zip(&history.series[position])
                .filter_map(|(day, mean)| Some([day, (*mean)?]));
            let line = Line { name: "", points: points.collect() };
            if !line.points.is_empty() {
                series += &figure(&caption, &chart::draw(&[line]));
            }
        }
    }
    Ok((maps, series))
}

fn budget_figures(run: &Run, budget: &Budget) -> String {
    let rows: String = budget
        .rows()
        .iter()
        .map(|(name, amount)| format!("<tr><th>{}<td>{}", Text(name), Text(amount)))
        .collect();
    let over_time = |pick: &dyn Fn(&Budget) -> Option<f64>| {
        let at_end = |([_, end], budgets): &([f64; 2], Vec<Budget>)| {
            Some([*end, pick(budgets.iter().find(|other| other.quantity() == budget.quantity())?)?])
        };
        [[0.0, 0.0]].into_iter().chain(run.diary.records.iter().filter_map(at_end)).collect()
    };
    let mut lines: Vec<Line> = budget
        .changes
        .iter()
        .map(|(name, _)| Line { name, points: over_time(&|past| past.change(name)) })
        .collect();
    if budget.quantity() == Quantity::Heat {
        lines.push(Line { name: "came in", points: over_time(&|past| Some(past.net)) });
    }
    figure(budget.title(), &format!("<table>{rows}</table>"))
        + &figure(&format!("{}: gains", budget.title()), &chart::draw(&lines))
}

/// Returns the table of wall times. Collective.
fn times(run: &Run) -> Result<String> {
    let members = run.assembly.members.iter().map(|member| (member.label(), member.busy.get()));
    let connecting = run.connectors.iter().map(|connector| connector.busy.get()).sum();
    let (names, own): (Vec<&str>, Vec<f64>) = members
        .chain([("connectors", connecting), ("history and checkpoints", run.writing)])
        .unzip();
    let Some(all) = run.vm.gather(0, &own)? else { return Ok(String::new()) };
    let pets = run.vm.pet_count();
    let group = pets.div_ceil(MOST_PET_COLUMNS);
    let firsts = (0..pets).step_by(group);
    let head = |first: usize| {
        if group == 1 {
            format!("<th>PET {first}")
        } else {
            format!("<th>slowest of {first}–{}", pets.min(first + group) - 1)
        }
    };
    let longest = all.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let mut table = format!(
        "<table><tr><th>seconds, with waiting{}",
        firsts.clone().map(head).collect::<String>()
    );
    for (row, name) in names.iter().enumerate() {
        let _ = write!(table, "<tr><th>{}", Text(name));
        for first in firsts.clone() {
            let seconds = (first..pets.min(first + group))
                .map(|pet| all[pet * names.len() + row])
                .fold(0.0, f64::max);
            let _ = write!(
                table,
                "<td class=\"bar\" style=\"--share:{:.0}%\">{seconds:.3}",
                100.0 * seconds / longest
            );
        }
    }
    Ok(table + "</table>")
}
