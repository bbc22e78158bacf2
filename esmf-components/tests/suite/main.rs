//! The driver, the mediator and the models, as applications use them.

mod applications;
mod budgets;
mod connectors;
mod earth;
mod iau;
mod iau_files;
mod mediation;
mod refusals;
mod restarts;
