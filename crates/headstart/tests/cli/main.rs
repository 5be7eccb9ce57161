//! The command line, run as users run it.

mod append;
mod commands;
mod desk;
mod intervals;
mod reading;
mod report;
#[cfg(unix)]
mod run;
mod spaces;
