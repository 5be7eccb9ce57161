//! The command line, run as users run it.

mod append;
mod commands;
mod curves;
mod desk;
mod devices;
mod endings;
mod explain;
mod exports;
#[cfg(target_os = "linux")]
mod faults;
mod first_design;
mod fuzz;
mod given;
mod goals;
mod init;
mod init_cases;
mod intervals;
mod messy_tables;
#[cfg(unix)]
mod mishaps;
mod misreads;
mod noise;
mod parquet;
mod reading;
mod record;
mod report;
#[cfg(unix)]
mod run;
mod spaces;
mod streaming;
mod task_descriptors;
#[cfg(unix)]
mod tutorials;
mod workbooks;
