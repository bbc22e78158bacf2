//! How far a run has come, and how it ended.

use std::fmt::{self, Display};
use std::path::PathBuf;

use esmf_core::{Result, bail};
use esmf_time::Time;

use super::application::Application;
use super::{Budget, Quantity};

/// How far a run has come.
#[derive(Clone, Copy, Debug)]
pub struct Progress {
    pub(super) time: Time,
    pub(super) fraction: f64,
}

impl Progress {
    /// Returns the model time.
    pub fn time(&self) -> Time {
        self.time
    }

    /// Returns the share of this run's model time that has passed, from 0 to 1.
    pub fn fraction(&self) -> f64 {
        self.fraction
    }
}

/// How a run ended. It prints as a summary with the budgets.
#[derive(Clone, Debug)]
pub struct Outcome {
    pub(super) time: Time,
    pub(super) is_complete: bool,
    pub(super) budgets: Vec<Budget>,
    pub(super) warnings: Vec<String>,
    /// \[s\]
    pub(super) wall_time: f64,
    pub(super) folder: PathBuf,
}

impl Outcome {
    /// Returns the model time of the last checkpoint.
    pub fn time(&self) -> Time {
        self.time
    }

    /// Returns whether the application's `stopTime` was reached.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    /// Returns a budget since the application's start, if any component keeps books.
    pub fn budget(&self, quantity: Quantity) -> Option<&Budget> {
        self.budgets.iter().find(|budget| budget.quantity() == quantity)
    }

    /// Returns the warnings, which PET 0 printed before the run.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

impl Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.budgets.iter().try_for_each(|budget| writeln!(f, "{budget}"))?;
        let (verb, report) = (
            if self.is_complete { "Finished" } else { "Stopped" },
            self.folder.join("report.html"),
        );
        writeln!(
            f,
            "{verb} at {} after {:.1} s; see {}",
            self.time,
            self.wall_time,
            report.display()
        )?;
        match self.is_complete {
            true => Ok(()),
            false => writeln!(
                f,
                "To go on, add --restart {}",
                self.folder.join("checkpoint.h5").display()
            ),
        }
    }
}

pub(super) fn check_closure(application: &Application, outcome: &Outcome) -> Result<()> {
    let Some(tolerance) = application.budget_tolerance else { return Ok(()) };
    for budget in &outcome.budgets {
        if let Some(residual) = budget
            .relative_residual()
            .filter(|residual| residual.is_nan() || residual.abs() > tolerance)
        {
            let (quantity, report) = (
                format!("{:?}", budget.quantity()).to_lowercase(),
                outcome.folder.join("report.html"),
            );
            bail!(
                Model,
                "the {quantity} budget does not close: {residual:.1e} of the gross flux is unaccounted for, and `budgetTolerance` is {tolerance:e}; see {}",
                report.display()
            );
        }
    }
    Ok(())
}
