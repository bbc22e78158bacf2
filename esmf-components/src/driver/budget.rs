//! The budgets of heat and water, from what the models themselves hold.

use std::fmt::{self, Display};

use esmf_core::Result;
use esmf_core::vm::{ExactSum, Vm};
use serde::{Deserialize, Serialize};

use super::member::Member;

/// What a budget counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Quantity {
    /// In joules, counted from liquid water at 0 °C.
    Heat,
    /// Fresh water, in kilograms.
    Water,
}

/// What a model holds on one PET, and what has come to it from outside the application.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Books([Account; 2]);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Account {
    held: ExactSum,
    net: ExactSum,
    gross: ExactSum,
}

impl Books {
    /// Enters an amount that the model holds now. Any constant may be left out.
    pub fn hold(&mut self, quantity: Quantity, amount: f64) {
        self.0[quantity as usize].held += amount;
    }

    /// Enters what has crossed the application's outer boundary since its start: the `net` gain,
    /// and the `gross` sum of both directions, against which the residual is measured.
    pub fn cross(&mut self, quantity: Quantity, net: f64, gross: f64) {
        let account = &mut self.0[quantity as usize];
        account.net += net;
        account.gross += gross;
    }
}

/// How far the changes in what the components hold fall short of what came in from outside.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Budget {
    quantity: Quantity,
    pub(super) changes: Vec<(String, f64)>,
    pub(super) net: f64,
    pub(super) gross: f64,
    pub(super) residual: f64,
    /// The components that keep no books.
    pub(super) strangers: Vec<String>,
}

impl Budget {
    /// Returns what is counted.
    pub fn quantity(&self) -> Quantity {
        self.quantity
    }

    /// Returns the change in what a component holds.
    pub fn change(&self, label: &str) -> Option<f64> {
        self.changes.iter().find(|(own, _)| own == label).map(|(_, change)| *change)
    }

    /// Returns what appeared from nowhere, over the gross flux; nothing if some component keeps no
    /// books.
    pub fn relative_residual(&self) -> Option<f64> {
        let relative = if self.residual == 0.0 { 0.0 } else { self.residual / self.gross };
        self.strangers.is_empty().then_some(relative)
    }

    pub(super) fn title(&self) -> &'static str {
        ["Heat budget [J]", "Water budget [kg]"][self.quantity as usize]
    }

    /// Returns the lines of its table.
    pub(super) fn rows(&self) -> Vec<(String, String)> {
        let changes =
            self.changes.iter().map(|(label, change)| (format!("gained by {label}"), *change));
        let totals = [
            ("came in from outside", self.net),
            ("residual", self.residual),
            ("gross flux", self.gross),
        ];
        let amounts = changes.chain(totals.map(|(name, amount)| (name.into(), amount)));
        let verdict = match self.relative_residual() {
            Some(relative) => format!("{relative:.1e}"),
            None => format!("open: {} keeps no books", self.strangers.join(", ")),
        };
        amounts
            .map(|(name, amount)| (name, format!("{amount:.6e}")))
            .chain([("residual / gross flux".into(), verdict)])
            .collect()
    }
}

impl Display for Budget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.title())?;
        self.rows().iter().try_for_each(|(name, amount)| writeln!(f, "  {name:<24}{amount:>14}"))
    }
}

/// What each component held at the start of the application, as a few doubles whose sum it is.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Ledger(Vec<Option<[[f64; 3]; 2]>>);

/// Returns the books of each component, summed over its PETs. Collective.
fn collect(vm: &Vm, members: &[Member]) -> Result<Vec<Option<Books>>> {
    let own: Vec<Option<Books>> =
        members.iter().map(|member| member.with_model(|model| model.books()).flatten()).collect();
    vm.all_merge(&own, |all, others| {
        for (books, other) in
            all.iter_mut().zip(others).filter_map(|(books, other)| Some((books, other?)))
        {
            for (account, other) in books.get_or_insert_default().0.iter_mut().zip(other.0) {
                account.held += other.held;
                account.net += other.net;
                account.gross += other.gross;
            }
        }
    })
}

/// An ice sheet holds a million times what changes, so one double would lose the change.
fn expansion(mut sum: ExactSum) -> [f64; 3] {
    std::array::from_fn(|_| {
        let leading = sum.to_f64();
        sum += -leading;
        leading
    })
}

impl Ledger {
    /// Collective.
    pub fn open(vm: &Vm, members: &[Member]) -> Result<Self> {
        let start = |books: Books| books.0.map(|account| expansion(account.held));
        Ok(Self(collect(vm, members)?.into_iter().map(|books| books.map(start)).collect()))
    }

    /// Returns the budgets since the start, or none if no component keeps books. Collective.
    pub fn balance(&self, vm: &Vm, members: &[Member]) -> Result<Vec<Budget>> {
        let all = collect(vm, members)?;
        let balance = |quantity: Quantity| {
            let (mut changes, mut strangers) = (Vec::new(), Vec::new());
            let [mut total, mut net, mut gross] = std::array::from_fn(|_| ExactSum::default());
            for ((member, books), start) in members.iter().zip(&all).zip(&self.0) {
                let (Some(books), Some(start)) = (books, start) else {
                    strangers.push(member.label().into());
                    continue;
                };
                let account = &books.0[quantity as usize];
                let mut change = account.held.clone();
                start[quantity as usize].iter().for_each(|term| change += -term);
                changes.push((member.label().into(), change.to_f64()));
                total += change;
                net += &account.net;
                gross += &account.gross;
            }
            expansion(net.clone()).iter().for_each(|term| total += -term);
            Budget {
                quantity,
                changes,
                net: net.to_f64(),
                gross: gross.to_f64(),
                residual: total.to_f64(),
                strangers,
            }
        };
        Ok([Quantity::Heat, Quantity::Water]
            .into_iter()
            .map(balance)
            .filter(|budget| !budget.changes.is_empty())
            .collect())
    }
}
