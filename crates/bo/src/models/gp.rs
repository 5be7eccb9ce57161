//! `gp`: an exact GP on the target's rows alone.

use super::target::Plan;
use super::{Abilities, Context, Experience, Fitted, Model, Task, hyperpriors};
use crate::{Result, Warp};

pub struct TargetOnly;

impl Model for TargetOnly {
    fn name(&self) -> &str {
        "gp"
    }

    fn abilities(&self) -> Abilities {
        Abilities {
            independent_tasks: true,
            without_past: true,
            custom_kernel: true,
            ignores_past: true,
            ..Abilities::default()
        }
    }

    fn condition(&self, _: &Experience, target: &Task, context: &Context) -> Result<Fitted> {
        let plan = Plan::new(Warp::standardising(&target.rows.y), 2);
        Ok(plan.fit(&target.rows, context, |_| hyperpriors::target_only(context))?.fitted)
    }
}
