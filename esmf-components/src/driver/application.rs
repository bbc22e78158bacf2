//! The YAML file of an application: ESMX's `esmxRun.yaml`, with some more keys.

use std::path::{Path, PathBuf};

use esmf_core::config::HConfig;
use esmf_core::{Result, ResultExt, bail, did_you_mean};
use esmf_time::{Calendar, Time, TimeInterval};

use super::dictionary::FieldDictionary;
use super::options::{Options, place_of};
use super::sequence::{Action, RunSequence, Statement};
use super::span::Span;

/// A PET list longer than this is a mistake.
const MOST_PETS: usize = 1 << 20;
const RUNTIME_KEYS: [&str; 14] = [
    "ABORT_ACTION",
    "ABORT_LOGMSG_TYPES",
    "COMPLIANCECHECK",
    "GARBAGE",
    "GARBAGE_LOG",
    "PROFILE",
    "PROFILE_OUTPUT",
    "PROFILE_PETLIST",
    "PROFILE_REGRID",
    "TRACE",
    "TRACE_CLOCK",
    "TRACE_COMPONENT",
    "TRACE_FLUSH",
    "TRACE_PETLIST",
];

pub(super) struct Application {
    pub title: String,
    pub start: Time,
    pub stop: Time,
    pub dictionary: FieldDictionary,
    pub components: Vec<Entry>,
    pub sequence: Option<RunSequence>,
    /// The lines of `connectors`, which give options when there is no sequence.
    pub connectors: Vec<Statement>,
    pub step: Option<Span>,
    pub history_interval: TimeInterval,
    pub checkpoint_interval: Option<TimeInterval>,
    pub budget_tolerance: Option<f64>,
    pub weight_cache: Option<PathBuf>,
    /// Keys of ESMX that were given, and have nothing to act on here.
    pub idle_keys: Vec<String>,
    /// Of the `Driver` map, for messages.
    pub place: String,
}

/// What the file says of one component.
#[derive(Clone)]
pub(super) struct Entry {
    pub label: String,
    pub model: String,
    pub pets: Option<Vec<usize>>,
    pub threads: Option<usize>,
    /// Files for standard output and standard error.
    pub streams: [Option<String>; 2],
    pub step: Option<Span>,
    /// The exports to keep a history of; by default all.
    pub history: Option<Vec<String>>,
    pub options: Options,
}

/// Returns a name with only what is safe in the name of a file or a netCDF variable.
pub(super) fn plain_name(name: &str) -> String {
    let plain: String =
        name.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
    if plain.starts_with(|c: char| c.is_ascii_alphabetic()) { plain } else { format!("x{plain}") }
}

impl Application {
    pub fn new(file: &HConfig, folder: &Path) -> Result<Self> {
        let esmx = file.require("ESMX")?;
        esmx.check_keys(&["App", "Driver"])?;
        let (app, driver) = (
            Options::new(esmx.require("App")?, folder)?,
            Options::new(esmx.require("Driver")?, folder)?,
        );
        let mut idle_keys = idle_keys(&app, &driver)?;
        let calendar = app.get::<Calendar>("defaultCalKind")?.unwrap_or(Calendar::Gregorian);
        // A misspelt key is the likelier cause of a missing one, so it is reported first.
        for key in ["title", "startTime", "stopTime", "fieldDictionary"] {
            app.node(key);
        }
        app.refuse_unasked()?;
        let time = |key| {
            let node = app.require(key)?;
            calendar.parse(node.as_str()?).map_err(|cause| node.locate(cause.into()))
        };
        let (start, stop) = (time("startTime")?, time("stopTime")?);
        if stop <= start {
            bail!(
                InvalidData,
                "{}: `stopTime` {stop} is not after `startTime` {start}",
                app.place("stopTime")
            );
        }
        let dictionary = app
            .get::<String>("fieldDictionary")?
            .map(|path| FieldDictionary::from_file(app.resolve(&path)));
        let interval = |key| match driver.get::<TimeInterval>(key)? {
            Some(interval) if start.checked_add(interval)? <= start => {
                bail!(InvalidData, "{}: `{key}` must be longer than 0", driver.place(key))
            }
            interval => Ok(interval),
        };
        let labels = driver.node("componentList").map_or(Ok(&[][..]), HConfig::items)?;
        let mut application = Self {
            title: app
                .get("title")?
                .unwrap_or_else(|| file.file().unwrap_or("A coupled run").into()),
            start,
            stop,
            dictionary: dictionary
                .transpose()
                .context(app.place("fieldDictionary"))?
                .unwrap_or_default(),
            components: Vec::new(),
            sequence: sequence(&driver)?,
            connectors: driver
                .node("connectors")
                .map_or(Ok(&[][..]), HConfig::items)?
                .iter()
                .map(connector)
                .collect::<Result<_>>()?,
            step: step(&driver)?,
            history_interval: interval("historyInterval")?.unwrap_or(TimeInterval::months(1)),
            checkpoint_interval: interval("checkpointInterval")?,
            budget_tolerance: driver.get("budgetTolerance")?,
            weight_cache: driver.get::<String>("weightCache")?.map(|path| folder.join(path)),
            idle_keys: Vec::new(),
            place: place_of(driver.whole()),
        };
        driver.refuse_unasked()?;
        if application.budget_tolerance.is_some_and(|tolerance| !(0.0..=1.0).contains(&tolerance)) {
            bail!(
                OutOfRange,
                "{}: `budgetTolerance` must be from 0 to 1",
                driver.place("budgetTolerance")
            );
        }
        for label in labels {
            let entry = Entry::new(file, label, folder)?;
            if application
                .components
                .iter()
                .any(|other| plain_name(&other.label) == plain_name(&entry.label))
            {
                return Err(label.error(format_args!(
                    "`{}` is listed twice, or differs only in punctuation",
                    entry.label
                )));
            }
            idle_keys.extend(
                entry.options.node("devList").map(|_| format!("devList of {}", entry.label)),
            );
            application.components.push(entry);
        }
        application.idle_keys = idle_keys;
        application.check_labels()?;
        Ok(application)
    }

    fn check_labels(&self) -> Result<()> {
        if let (Some(_), Some(first)) = (&self.sequence, self.connectors.first()) {
            bail!(
                InvalidData,
                "{}: with a run sequence, give the connectors' options in its lines",
                first.place
            );
        }
        let known: Vec<&str> = self.components.iter().map(|entry| entry.label.as_str()).collect();
        for statement in self.statements() {
            let labels = statement.labels();
            if let Some(label) = labels.iter().find(|label| !known.contains(label)) {
                bail!(
                    NotFound,
                    "{}: `{label}` is not in `componentList`{}",
                    statement.place,
                    did_you_mean(label, &known)
                );
            }
            if let (Some(_), Action::Connect { coupling: Some(coupling), .. }) =
                (&self.sequence, &statement.action)
                && coupling.get("lag").is_some()
            {
                bail!(
                    InvalidData,
                    "{}: in a run sequence the order of the lines sets the lag",
                    statement.place
                );
            }
        }
        Ok(())
    }

    /// Returns the lines of the sequence, or of `connectors`.
    pub fn statements(&self) -> Vec<&Statement> {
        self.sequence
            .as_ref()
            .map_or_else(|| self.connectors.iter().collect(), RunSequence::statements)
    }

    /// Whether the first component may send to the second. Without a sequence any may.
    pub fn connects(&self, from: &str, to: &str) -> bool {
        let is_line = |statement: &&Statement| statement.labels() == [from, to];
        self.sequence.is_none() || self.statements().iter().any(is_line)
    }

    pub fn time_at(&self, elapsed: Span) -> Result<Time> {
        Ok(self.start.checked_add(elapsed.to_interval()?)?)
    }

    pub fn elapsed_at(&self, time: Time) -> Result<Span> {
        Span::from_interval(time.checked_since(self.start)?)
    }
}

/// Checks the keys that steer ESMF's own logs, and returns those that were given.
fn idle_keys(app: &Options, driver: &Options) -> Result<Vec<String>> {
    for key in ["logAppendFlag", "logFlush", "globalResourceControl"] {
        app.get::<bool>(key)?;
    }
    driver.get::<bool>("logSystem")?;
    if let Some(node) = app.node("logKindFlag") {
        let kinds = ["SINGLE", "MULTI", "MULTI_ON_ERROR", "NONE"]
            .map(|kind| format!("ESMF_LOGKIND_{kind}"));
        let kind = node.as_str()?;
        if !kinds.iter().any(|known| known.eq_ignore_ascii_case(kind)) {
            return Err(
                node.error(format_args!("unknown value `{kind}`{}", did_you_mean(kind, kinds)))
            );
        }
    }
    let logging =
        ["logKindFlag", "logAppendFlag", "logFlush", "defaultLogFilename", "globalResourceControl"]
            .map(String::from);
    let of_app = logging.into_iter().chain(RUNTIME_KEYS.map(|key| format!("ESMF_RUNTIME_{key}")));
    let of_driver =
        ["logSystem", "attributes"].into_iter().filter(|key| driver.node(key).is_some());
    Ok(of_app.filter(|key| app.node(key).is_some()).chain(of_driver.map(String::from)).collect())
}

fn sequence(driver: &Options) -> Result<Option<RunSequence>> {
    match (driver.get::<String>("runSequence")?, driver.get::<String>("runSequenceFile")?) {
        (None, None) => Ok(None),
        (Some(text), None) => {
            let (origin, line) = driver.start_of_text("runSequence");
            RunSequence::parse_at(&text, &origin, line).map(Some)
        }
        (None, Some(path)) => RunSequence::from_file(driver.resolve(&path)).map(Some),
        _ => bail!(
            InvalidData,
            "{}: give `runSequence` or `runSequenceFile`, not both",
            driver.place("runSequenceFile")
        ),
    }
}

fn connector(line: &HConfig) -> Result<Statement> {
    let statement = Statement::parse(line.as_str()?, place_of(line))?;
    match statement.action {
        Action::Connect { .. } => Ok(statement),
        _ => Err(line.error("write `SOURCE -> DESTINATION :option=value`")),
    }
}

fn step(options: &Options) -> Result<Option<Span>> {
    let Some(node) = options.node("timeStep") else { return Ok(None) };
    let step = Span::from_interval(node.deserialize()?).map_err(|cause| node.locate(cause))?;
    step.positive().map(Some).ok_or_else(|| node.error("a step must be longer than 0 s"))
}

impl Entry {
    fn new(file: &HConfig, listed: &HConfig, folder: &Path) -> Result<Self> {
        let label = listed.as_str()?;
        if label.is_empty()
            || label.len() > 64
            || label.contains(|c: char| c.is_whitespace() || c.is_control())
        {
            return Err(listed
                .error(format_args!("the label {label:?} must be one word of at most 64 bytes")));
        }
        let Some(node) = file.get(label) else {
            let keys = file
                .entries()?
                .iter()
                .filter_map(|(key, _)| key.as_str().ok())
                .filter(|key| *key != "ESMX");
            return Err(listed.error(format_args!(
                "`{label}` has no map of its own{}",
                did_you_mean(label, keys)
            )));
        };
        let options = Options::new(node, folder)?;
        let stream = |key| {
            let filename = |node: &HConfig| {
                node.check_keys(&["filename"])?;
                node.require("filename")?.deserialize::<String>()
            };
            options.node(key).map(filename).transpose()
        };
        options.node("attributes").map(HConfig::entries).transpose()?;
        Ok(Self {
            label: label.into(),
            model: options.require("model")?.deserialize()?,
            pets: options.node("petList").map(pet_list).transpose()?,
            threads: options.get::<std::num::NonZeroUsize>("ompNumThreads")?.map(usize::from),
            streams: [stream("stdout")?, stream("stderr")?],
            step: step(&options)?,
            history: options.get("history")?,
            options,
        })
    }
}

/// Reads numbers and ranges such as `2-0`, in lists nested to any depth.
fn pet_list(node: &HConfig) -> Result<Vec<usize>> {
    let (mut pets, mut pending) = (indexmap::IndexSet::new(), vec![node]);
    while let Some(node) = pending.pop() {
        if node.is_sequence() {
            pending.extend(node.items()?.iter().rev());
            continue;
        }
        for word in node.as_str()?.split([' ', ',']).filter(|word| !word.is_empty()) {
            let (first, last) = word.split_once('-').unwrap_or((word, word));
            let (Ok(first @ 0..MOST_PETS), Ok(last @ 0..MOST_PETS)) =
                (first.parse::<usize>(), last.parse::<usize>())
            else {
                return Err(node.error(format_args!(
                    "`{word}` is no PET or range of PETs, such as `3` or `0-7`"
                )));
            };
            for offset in 0..=first.abs_diff(last) {
                let pet = if first <= last { first + offset } else { first - offset };
                if !pets.insert(pet) {
                    return Err(node.error(format_args!("PET {pet} is listed twice")));
                }
            }
        }
    }
    if pets.is_empty() {
        return Err(node.error("the list is empty"));
    }
    Ok(pets.into_iter().collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pet_lists_nest_count_down_and_keep_their_order() {
        let pets = |text: &str| pet_list(&text.parse().unwrap());
        assert_eq!(pets("[3, [2-0]]").unwrap(), [3, 2, 1, 0]);
        assert_eq!(pets("0-1 5").unwrap(), [0, 1, 5]);
        for wrong in ["[]", "[1, 0-2]", "-1", "0-99999999999", "one"] {
            assert!(pets(wrong).is_err(), "{wrong}");
        }
    }
}
