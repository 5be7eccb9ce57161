//! The `headstart` command, and the layer under it that turns users' tables into studies.
//!
//! ```
//! use headstart::{Campaign, Hints, Setup, Table};
//!
//! let space = bo::Space::from_toml("objectives.yield = 'maximize'\nparameters.heat = { min = 20, max = 90 }")?;
//! let text = "Run 7\nheat;yield\n30;12,5\n55;61,0\n80;33,5\n";
//! let table = Table::parse("runs.csv".as_ref(), text.as_bytes(), &Hints::for_space(&space))?;
//!
//! let mut campaign = Campaign::open(space, &[table], Setup::default())?;
//! assert_eq!(campaign.best()?.to_json()["rows"][0]["heat"], 55);
//! assert!(campaign.suggest(2, None)?.to_json()["rows"][1]["predicted_yield"].is_number());
//! # Ok::<(), bo::Error>(())
//! ```

mod backtest;
mod bench;
mod campaign;
mod cli;
mod commands;
mod console;
mod device;
mod explanation;
mod fitting;
mod frame;
mod given;
mod init;
mod invocation;
mod report;
mod run;
mod scope;

pub use backtest::{backtest, backtest_on_whole_past};
pub use bo_problems::Protocol;
pub use campaign::{Campaign, Setup};
pub use commands::main;
pub use device::Device;
pub use explanation::Explanation;
pub use fitting::{FileFit, fit, fit_files};
pub use frame::Frame;
pub use headstart_tables::{Hints, Table, TableFiles, build_space, read_space, read_space_beside};
