//! What a user must be told about a belief before trusting its numbers.

use crate::models::rows::outcomes_differ;
use crate::models::{TargetBelief, Task};

/// Fewer rows than this look like noise and like an effect alike, which is not worth a note.
const TELLING_ROWS: usize = 4;

/// The note on the `belief` about the outcome of that `name`, if it needs one.
///
/// No note holds a number, so that a campaign hears each only once.
pub(super) fn on_belief(name: &str, belief: &TargetBelief, target: &Task, has_past: bool) -> Option<String> {
    let rows = &target.rows;
    let noise_leads = belief.noise_only_probability() > 0.5;
    match rows.len() {
        0 if !has_past => Some(format!("nothing is known about `{name}` yet, so it has no prediction")),
        1 if !has_past => Some(format!("one result shows no spread of `{name}`, so its deviations are placeholders")),
        2.. if !outcomes_differ(rows) => {
            let picks = if noise_leads { ", and suggestions fill the gaps between the trials" } else { "" };
            Some(format!("the results for `{name}` do not differ, so its deviations are placeholders{picks}"))
        }
        TELLING_ROWS.. if noise_leads => Some(format!(
            "the results for `{name}` look like noise so far: no parameter has a clear effect, so predictions stay near \
             their mean, and most suggestions fill the gaps between the trials"
        )),
        _ => None,
    }
}
