//! The tables in which people keep their trials: reading them as they were saved, writing into them, and drafting a space
//! from them.
//!
//! It is the layer under the crate `headstart`, which exports the parts that other programs can rely on.

pub mod drafting;
mod panics;
mod past;
pub mod rows;
mod space_file;
pub mod store;
pub mod streaming;
mod table;
mod task_descriptors;
mod trials;

pub use past::{NOTHING_TO_LEARN, read_past};
pub use space_file::{build_space, read_space, read_space_beside};
pub use table::number::{read as read_number, write as write_number};
pub use table::{Cells, Hints, Line, Table, TableFiles, guard, quote_non_finite};
pub use trials::{Dataset, ONLY_TASK, name_key, outcome_columns, read_points, with_retired_choices};
