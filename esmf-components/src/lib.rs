//! A driver, a mediator and small models, all written on the public API.
