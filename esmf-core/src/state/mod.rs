//! What components exchange.
