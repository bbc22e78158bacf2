//! The logs, profiles and traces that the environment, or a resource file, asks of any program.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::Vm;
use crate::config::Config;
use crate::log::{Level, Log, LogKind, Summary};
use crate::{Result, atomic_file, did_you_mean, error};

/// What is asked for. PET 0 decides, since a launcher need not pass variables to other nodes.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Observation {
    log: Option<LogKind>,
    log_name: String,
    appends: bool,
    level: Option<Level>,
    /// The ranges of PETs to profile or trace, if that is on.
    profiled: Option<Vec<(usize, usize)>>,
    traced: Option<Vec<(usize, usize)>>,
    text: bool,
    summary: bool,
    folder: PathBuf,
}

/// Returns the words after the label `name`, or else the variable of that name.
fn variable(config: &Config, name: &str) -> String {
    label(config, name).unwrap_or_else(|| {
        std::env::var_os(name).unwrap_or_default().to_string_lossy().trim().to_owned()
    })
}

fn label(config: &Config, name: &str) -> Option<String> {
    let words = config.list::<String>(&format!("{name}:")).ok()?;
    Some(words.join(" ")).filter(|text| !text.is_empty())
}

/// Returns the labels that ESMF acts on as it starts, and that nothing has read here.
fn idle_labels(config: &Config) -> Vec<String> {
    let of_esmf = |label: &String| {
        label.starts_with("ESMF_RUNTIME_")
            || ["defaultCalKind:", "globalResourceControl:"].contains(&label.as_str())
    };
    config.unused_labels().into_iter().filter(of_esmf).collect()
}

fn choice<T: Copy>(name: &str, word: &str, choices: &[(&str, T)]) -> Result<T> {
    let found = choices.iter().find(|(choice, _)| choice.eq_ignore_ascii_case(word));
    found.map(|&(_, value)| value).ok_or_else(|| {
        let hint = did_you_mean(word, choices.iter().map(|(choice, _)| choice));
        error!(InvalidArgument, "{name} cannot be `{word}`{hint}")
    })
}

fn setting<T: Copy>(config: &Config, name: &str, choices: &[(&str, T)]) -> Result<Option<T>> {
    Some(variable(config, name))
        .filter(|word| !word.is_empty())
        .map(|word| choice(name, &word, choices))
        .transpose()
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split([' ', ',', '\t']).filter(|word| !word.is_empty())
}

/// Returns the PETs for which the switch `name` is on; PET 0 is always among them.
fn switched_pets(config: &Config, name: &str) -> Result<Option<Vec<(usize, usize)>>> {
    if setting(config, name, &[("ON", true), ("OFF", false), ("1", true), ("0", false)])?
        != Some(true)
    {
        return Ok(None);
    }
    let list = variable(config, &format!("{name}_PETLIST"));
    let mut ranges = vec![(0, if list.is_empty() { usize::MAX } else { 0 })];
    for word in words(&list) {
        let (first, last) = word.split_once('-').unwrap_or((word, word));
        let range = first.parse().ok().zip(last.parse().ok()).filter(|(first, last)| first <= last);
        ranges.push(range.ok_or_else(|| {
            error!(InvalidArgument, "{name}_PETLIST holds `{word}`, not a PET or a range like 0-9")
        })?);
    }
    Ok(Some(ranges))
}

fn includes(ranges: &Option<Vec<(usize, usize)>>, vm: &Vm) -> bool {
    ranges.iter().flatten().any(|&(first, last)| (first..=last).contains(&vm.pet()))
}

impl Observation {
    fn read(config: &Config) -> Result<Self> {
        use {Level as L, LogKind as K};
        let kinds = [
            ("stderr", K::Stderr),
            ("multi", K::PerPet),
            ("single", K::Single),
            ("multi_on_error", K::OnError),
            ("none", K::None),
        ];
        let levels = [
            ("trace", L::Trace),
            ("debug", L::Debug),
            ("info", L::Json),
            ("warning", L::Warning),
            ("error", L::Error),
        ];
        let name = label(config, "defaultLogFilename");
        let mut asked = Self {
            log: match label(config, "logKindFlag").map(|word| word.to_lowercase()) {
                Some(word) => {
                    Some(choice("logKindFlag", word.trim_start_matches("esmf_logkind_"), &kinds)?)
                }
                None => setting(config, "ESMF_LOG", &kinds)?.or(name.as_ref().map(|_| K::PerPet)),
            },
            log_name: name.unwrap_or_else(|| "ESMF_LogFile".into()),
            appends: config.get_or("logAppendFlag:", true)?,
            level: setting(config, "ESMF_LOG_LEVEL", &levels)?,
            profiled: switched_pets(config, "ESMF_RUNTIME_PROFILE")?,
            traced: switched_pets(config, "ESMF_RUNTIME_TRACE")?,
            folder: variable(config, "ESMF_LOG_DIR").into(),
            ..Self::default()
        };
        const OUTPUT: &str = "ESMF_RUNTIME_PROFILE_OUTPUT";
        let outputs = Some(variable(config, OUTPUT)).filter(|list| !list.is_empty());
        for word in
            words(outputs.as_deref().unwrap_or("TEXT SUMMARY")).filter(|_| asked.profiled.is_some())
        {
            match choice(
                OUTPUT,
                word,
                &[("TEXT", Some(true)), ("SUMMARY", Some(false)), ("BINARY", None)],
            )? {
                Some(true) => asked.text = true,
                Some(false) => asked.summary = true,
                None => asked.traced = asked.traced.or(asked.profiled.clone()),
            }
        }
        if !asked.folder.as_os_str().is_empty() {
            std::fs::create_dir_all(&asked.folder).map_err(|cause| {
                error!(FileWrite, "cannot make ESMF_LOG_DIR, {}: {cause}", asked.folder.display())
            })?;
        }
        Ok(asked)
    }

    /// Collective.
    pub(super) fn begin(vm: &Vm, config: &Config) -> Result<Self> {
        let asked: Self = vm.broadcast_value(0, (vm.pet() == 0).then(|| Self::read(config)))??;
        if let Some(level) = asked.level {
            vm.log().configure(|options| options.levels = level.and_above());
        }
        if let Some(kind) = asked.log {
            let start = if asked.appends { Log::open } else { Log::create };
            start(vm.log(), vm, asked.folder.join(&asked.log_name), kind)?;
        }
        for label in idle_labels(config).iter().filter(|_| vm.pet() == 0) {
            vm.log().warning(format_args!("the setting `{label}` has no effect"))?;
        }
        vm.profiler().set_timing_of_waits(includes(&asked.profiled, vm));
        vm.profiler().set_tracing(includes(&asked.traced, vm));
        Ok(asked)
    }

    /// Writes what was asked for. Collective unless `result` is an error.
    pub(super) fn end<T>(&self, vm: &Vm, result: Result<T>) -> Result<T> {
        let (log, profiled) = (vm.log(), includes(&self.profiled, vm));
        vm.profiler().set_timing_of_waits(false);
        if let (Err(cause), Some(_)) = (&result, log.path()) {
            // The program's error is the one to report, whatever becomes of this entry.
            let _ = log.write_from(Level::Error, cause, None);
        }
        let profile = profiled.then(|| vm.profiler().profile());
        let text = profile.as_ref().filter(|_| self.text).map_or(Ok(()), |profile| {
            atomic_file::write(
                self.folder.join(format!("ESMF_Profile.{}", log.pet_label())),
                profile.to_string(),
            )
        });
        let flushed = log.flush();
        let value = result?;
        text.and(flushed)?;
        if self.summary {
            let summary =
                vm.all_merge(&profile.unwrap_or_default().summary(vm.pet()), Summary::merge)?;
            let path = self.folder.join("ESMF_Profile.summary");
            vm.agree(if vm.pet() == 0 {
                atomic_file::write(path, summary.to_string())
            } else {
                Ok(())
            })?;
        }
        if self.traced.is_some() {
            vm.profiler().write_trace(vm, self.folder.join("ESMF_Trace.json"))?;
        }
        Ok(value)
    }

    /// Runs a whole program between `begin` and `end`.
    pub(super) fn around(
        vm: &Vm,
        config: &Config,
        program: &dyn Fn(&Vm) -> Result<()>,
    ) -> Result<()> {
        let asked = Self::begin(vm, config)?;
        asked.end(vm, vm.log().capture(|| vm.catch_panic(|| program(vm))))
    }
}
