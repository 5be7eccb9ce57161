//! Finding a built-in model or acquisition by its name.

use headstart_support::names::{did_you_mean, list, position};

use crate::{Result, refuse};

/// The entry of `all` called `name`. The refusal also lists `auto`, which callers resolve beforehand.
pub fn find<T: Clone>(kind: &str, name: &str, all: &[T], name_of: fn(&T) -> &str) -> Result<T> {
    let known: Vec<&str> = all.iter().map(name_of).collect();
    match position(name, &known) {
        Some(position) => Ok(all[position].clone()),
        None => refuse!("unknown {kind} `{name}`{} (known: `auto`, {})", did_you_mean(name, &known), list(&known)),
    }
}
