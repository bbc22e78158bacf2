//! What a driver can ask of a component elsewhere, and what it gets back.

use esmf_core::array::{AnyArray, Distributed};
use esmf_core::component::{Phase, Stage, Status};
use esmf_core::info::Info;
use esmf_core::state::{Item, State};
use esmf_core::{Result, bail, did_you_mean};
use esmf_time::Clock;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub(super) enum Order {
    /// Lists the components.
    Survey,
    /// Runs a phase on the caller's clock, with its data.
    Call {
        phase: Phase,
        clock: Clock,
        import: Cargo,
        wanted: Vec<String>,
    },
    /// Runs a phase on the component's own clock, which a run advances after each of its steps.
    Drive {
        component: String,
        stage: Stage,
        phase: Option<String>,
        steps: u32,
    },
    Fetch {
        component: String,
        field: String,
    },
    Put {
        component: String,
        field: String,
        values: Values,
    },
    Close,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Answer {
    Survey(Vec<Summary>),
    Called(Cargo),
    Field(Snapshot),
    Done,
}

/// What there is to say of a component.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Summary {
    pub name: String,
    pub status: Status,
    pub time: Option<String>,
    pub phases: Vec<Phase>,
    pub imports: Vec<String>,
    pub exports: Vec<String>,
}

/// The content of a State. Only PET 0 has the values.
#[derive(Serialize, Deserialize)]
pub(super) struct Cargo {
    pub info: Info,
    pub fields: Vec<(String, Values)>,
}

/// A whole field, with what a client needs to read it.
#[derive(Serialize, Deserialize)]
pub(super) struct Snapshot {
    pub element: String,
    /// The shape of each tile, first index fastest.
    pub tiles: Vec<Vec<usize>>,
    pub levels: Vec<usize>,
    pub info: Info,
    pub values: Values,
}

/// Values by sequence index, level after level. Neither kind loses a bit of its fields.
#[derive(Serialize, Deserialize)]
pub(super) enum Values {
    Real(Vec<f64>),
    Integer(Vec<i64>),
}

impl Default for Values {
    fn default() -> Self {
        Self::Real(Vec::new())
    }
}

impl Values {
    /// Collects them on PET 0. Collective.
    pub fn gather(array: &AnyArray) -> Result<Self> {
        Ok(match array.kind().is_integer() {
            true => Self::Integer(array.gather_as(0)?.unwrap_or_default()),
            false => Self::Real(array.gather_as(0)?.unwrap_or_default()),
        })
    }

    /// Spreads those of PET 0. Collective.
    pub fn scatter(&self, array: &AnyArray) -> Result<()> {
        match self {
            Self::Real(_) if array.kind().is_integer() => {
                bail!(WrongType, "`{}` holds integers, and the values are reals", array.name())
            }
            Self::Real(values) => array.scatter_from(0, Some(&values[..])),
            Self::Integer(values) => array.scatter_from(0, Some(&values[..])),
        }
    }

    /// Takes the values out, and leaves their kind.
    fn take(&mut self) -> Self {
        match self {
            Self::Real(values) => Self::Real(std::mem::take(values)),
            Self::Integer(values) => Self::Integer(std::mem::take(values)),
        }
    }
}

/// Runs `send` while the values are taken out of `all`, so that they stay on PET 0.
pub(super) fn without_values<O, T>(
    whole: &mut O,
    all: fn(&mut O) -> Vec<&mut Values>,
    send: impl FnOnce(&O) -> T,
) -> T {
    let taken: Vec<Values> = all(whole).into_iter().map(Values::take).collect();
    let sent = send(whole);
    all(whole).into_iter().zip(taken).for_each(|(place, values)| *place = values);
    sent
}

impl Cargo {
    pub fn values(&mut self) -> Vec<&mut Values> {
        self.fields.iter_mut().map(|(_, values)| values).collect()
    }
}

impl Order {
    pub fn values(&mut self) -> Vec<&mut Values> {
        match self {
            Self::Call { import, .. } => import.values(),
            Self::Put { values, .. } => vec![values],
            _ => Vec::new(),
        }
    }
}

/// The data of a State by path: fields, arrays and the members of bundles, at any depth.
pub(super) struct Contents {
    state: String,
    pub arrays: Vec<(String, AnyArray)>,
}

impl Contents {
    pub fn of(state: &State) -> Self {
        let mut arrays = Vec::new();
        for (path, item) in state.walk() {
            let (holder, is_bundle): (&dyn Distributed, _) = match &item {
                Item::Field(field) => (field, false),
                Item::Array(array) => (array, false),
                Item::FieldBundle(bundle) => (bundle, true),
                Item::ArrayBundle(bundle) => (bundle, true),
                _ => continue,
            };
            // This fails for a field that is still empty, which has nothing to send.
            let _ = holder.visit_arrays(&mut |array| {
                let path =
                    if is_bundle { format!("{path}/{}", array.name()) } else { path.clone() };
                arrays.push((path, array.clone()));
                Ok(())
            });
        }
        Self { state: state.name().into(), arrays }
    }

    pub fn paths(&self) -> Vec<String> {
        self.arrays.iter().map(|(path, _)| path.clone()).collect()
    }

    pub fn get(&self, path: &str) -> Result<&AnyArray> {
        match self.arrays.iter().find(|(known, _)| known == path) {
            Some((_, array)) => Ok(array),
            None => {
                let hint = did_you_mean(path, self.paths());
                bail!(NotFound, "State `{}` has no field `{path}`{hint}", self.state)
            }
        }
    }

    /// Collects the listed fields on PET 0. Collective.
    pub fn gather(&self, paths: &[String]) -> Result<Vec<(String, Values)>> {
        paths.iter().map(|path| Ok((path.clone(), Values::gather(self.get(path)?)?))).collect()
    }
}
