//! The means of a component's exports over each history interval.
//!
//! A file ends at each checkpoint and is named after its first day, so that a restart never has to
//! change what an earlier run wrote.

use esmf_core::vm::{ExactSum, Vm};
use esmf_core::{Result, bail, did_you_mean};
use esmf_time::Time;

use super::Snapshot;
use super::application::{Application, plain_name};
use super::folder::Folder;
use super::member::{Member, Port};
use super::output::{Contents, FILL, FieldFile};
use super::registry::Turn;
use crate::mapping::{add_scaled, weighted};

/// Returns the exports that `history:` names. By default a mediator keeps none, and others all.
pub(super) fn chosen(member: &Member) -> Result<Vec<&Port>> {
    let Some(names) = &member.entry.history else {
        return Ok(member.exports.iter().filter(|_| member.turn != Turn::Mediator).collect());
    };
    let mut ports: Vec<&Port> = Vec::new();
    for name in names {
        let is_named = |port: &&Port| port.name == *name || port.path() == *name;
        if !member.exports.iter().any(|port| is_named(&port)) {
            let hint = did_you_mean(name, member.exports.iter().map(|port| &port.name));
            bail!(
                NotFound,
                "{}: {} does not export `{name}`{hint}",
                member.entry.options.place("history"),
                member.label()
            );
        }
        let new: Vec<&Port> = member
            .exports
            .iter()
            .filter(is_named)
            .filter(|port| ports.iter().all(|old| old.path() != port.path()))
            .collect();
        ports.extend(new);
    }
    Ok(ports)
}

pub(super) struct History {
    pub contents: Contents,
    /// For each variable, the share of each cell that it describes.
    pub coverages: Vec<Vec<f64>>,
    /// For each variable, its global mean in each interval so far.
    pub series: Vec<Vec<Option<f64>>>,
    label: String,
    sums: Vec<Vec<f64>>,
    /// \[s\]
    gathered: f64,
    file: Option<FieldFile>,
}

impl History {
    /// Collective.
    pub fn new(member: &Member) -> Result<Self> {
        let (ports, mut contents) = (chosen(member)?, Contents::default());
        ports.iter().try_for_each(|port| contents.add("", port))?;
        Ok(Self {
            contents,
            coverages: ports.iter().map(|port| member.coverage(port)).collect(),
            series: vec![Vec::new(); ports.len()],
            label: plain_name(member.label()),
            sums: ports
                .iter()
                .map(|port| Ok(vec![0.0; port.values()?.len()]))
                .collect::<Result<_>>()?,
            gathered: 0.0,
            file: None,
        })
    }

    /// Adds a step of the component.
    pub fn accumulate(&mut self, seconds: f64) -> Result<()> {
        self.gathered += seconds;
        for (sums, variable) in self.sums.iter_mut().zip(&self.contents.variables) {
            add_scaled(sums, seconds, &variable.port.values()?);
        }
        Ok(())
    }

    /// Writes the means over `window`, and starts anew. Collective.
    pub fn record(
        &mut self,
        vm: &Vm,
        application: &Application,
        folder: &Folder,
        window: [Time; 2],
    ) -> Result<()> {
        if self.sums.is_empty() {
            return Ok(());
        }
        let gathered = std::mem::take(&mut self.gathered);
        let (mut means, mut integrals) = (Vec::new(), Vec::new());
        for ((sums, variable), coverage) in
            self.sums.iter_mut().zip(&self.contents.variables).zip(&self.coverages)
        {
            // A slow component that did not run has kept its values all along.
            let mut mean: Vec<f64> = match gathered > 0.0 {
                true => sums.iter_mut().map(|sum| std::mem::take(sum) / gathered).collect(),
                false => variable.port.values()?,
            };
            let weights = self
                .contents
                .layout(variable)
                .areas
                .as_ref()
                .map_or(coverage.clone(), |areas| weighted(coverage, areas));
            let weights: Vec<f64> = weights.into_iter().cycle().take(mean.len()).collect();
            integrals.extend(
                [weighted(&weights, &mean), weights]
                    .map(|terms| terms.into_iter().sum::<ExactSum>()),
            );
            mean.iter_mut()
                .zip(coverage.iter().cycle())
                .filter(|(_, share)| **share == 0.0)
                .for_each(|(value, _)| *value = FILL);
            means.push(mean);
        }
        for (series, pair) in self.series.iter_mut().zip(vm.sum_exact_each(integrals)?.chunks(2)) {
            series.push(Some(pair[0].to_f64() / pair[1].to_f64()).filter(|mean| mean.is_finite()));
        }
        let mut file = match self.file.take() {
            Some(file) => file,
            None => {
                let first = window[0].to_string().replace("T00:00:00", "").replace([':', '/'], "");
                FieldFile::create(
                    vm,
                    &folder.file(&format!("{}.{first}.nc", self.label)),
                    application,
                    &self.contents,
                    true,
                )?
            }
        };
        file.write(vm, &self.contents, window, &means)?;
        self.file = Some(file);
        Ok(())
    }

    /// Ends the file, if one is open. Collective.
    pub fn close(&mut self, vm: &Vm) -> Result<()> {
        self.file.take().map_or(Ok(()), |file| file.close(vm))
    }

    pub fn checkpoint(&mut self, snapshot: &mut Snapshot) -> Result<()> {
        snapshot.value("seconds", &mut self.gathered)?;
        for ((sums, series), variable) in
            self.sums.iter_mut().zip(&mut self.series).zip(&self.contents.variables)
        {
            let port = &variable.port;
            snapshot.value(&format!("{}.global_means", port.path()), series)?;
            snapshot.levels(&port.path(), &port.geom, port.level_count()?, sums)?;
        }
        Ok(())
    }
}
