//! Argument parsing, progress and pictures for the command-line programs. No numerics.
