//! The command line, run as users run it.

mod append;
mod commands;
mod desk;
mod devices;
mod endings;
mod exports;
mod fuzz;
mod init;
mod intervals;
mod misreads;
mod noise;
mod parquet;
mod reading;
mod report;
#[cfg(unix)]
mod run;
mod spaces;
mod streaming;
mod workbooks;
