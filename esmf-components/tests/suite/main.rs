//! The driver, the mediator and the models, as applications use them.

mod iau;
mod iau_files;
