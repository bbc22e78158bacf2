//! The driver, the mediator and the models, as applications use them.

mod iau;
mod iau_files;
mod applications;
mod budgets;
mod connectors;
mod earth;
mod mediation;
mod refusals;
mod restarts;
