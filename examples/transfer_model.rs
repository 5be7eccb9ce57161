//! A transfer model of your own: a linear trend from the past tasks, adapted to the target as `scaml` is.
//!
//! The model only learns the trend. `adapt` does the rest: it samples hyperparameters, finds outliers and a transform, and
//! notices a target that does not follow the past.

use std::sync::Arc;

use bo::models::adaptation::{KnownFunction, TaskPrior, adapt, task_weights, usual_kernel};
use bo::models::transforms::scored_tasks;
use bo::models::{Context, Experience, Fitted, Insight, Learned, Model, Spread, TargetBelief, Task, TaskSource};
use bo::{History, Options, ParameterSpec, Point, SpaceSpec, Status, Study, Trial};
use gp_tensor::Rows;
use gp_tensor::statistics::{correlation, deviation};

struct Trend;

impl Model for Trend {
    fn name(&self) -> &str {
        "trend"
    }

    /// Per parameter, the slope of the past tasks' normal scores.
    fn learn(&self, past: &dyn TaskSource, context: &Context) -> bo::Result<Learned> {
        let rows = Rows::concat(scored_tasks(past, &(0..past.count()).collect::<Vec<_>>(), context)?);
        let slope = |k: usize| {
            let x: Vec<f64> = rows.x.iter().skip(k).step_by(context.width()).copied().collect();
            correlation(&x, &rows.y) / deviation(&x).max(f64::EPSILON)
        };
        Ok(Learned::default().with("slopes", [context.width()], (0..context.width()).map(slope).collect()))
    }

    fn belief(
        &self,
        past: &Experience,
        learned: &Learned,
        target: &Task,
        context: &Context,
    ) -> bo::Result<TargetBelief> {
        let slopes = context.compute.rows(learned.get("slopes")?, 1);
        let trend = KnownFunction(move |x: gp_tensor::Tensor| (x - 0.5).matmul(slopes.clone()));
        // The trend is taken to explain all but about 30% of a task's variance, and noise about 5%.
        let prior = TaskPrior::new(trend, usual_kernel(Spread::new(0.3, 1.0), context), 0.05);
        adapt(Some(&prior), &past.tasks, target, context)
    }

    /// For callers that want one process: the belief's likeliest.
    fn condition(&self, past: &Experience, target: &Task, context: &Context) -> bo::Result<Fitted> {
        Ok(self.belief(past, &self.learn(&&past.tasks[..], context)?, target, context)?.into())
    }

    fn explain(&self, past: &Experience, fitted: &Fitted, context: &Context) -> bo::Result<Insight> {
        task_weights(&past.tasks, fitted, context)
    }
}

/// It rises with `a` and falls with `b`, but each task bends in its own place.
fn strength(bend: f64, point: &Point) -> f64 {
    let (a, b) = (point.0[0], point.0[1]);
    3.0 * a - 2.0 * b - 4.0 * (a - bend).max(0.0)
}

fn main() -> bo::Result<()> {
    let unit = || ParameterSpec::real(0.0, 1.0);
    let space = SpaceSpec::default().parameter("a", unit()).parameter("b", unit()).maximize("strength").build()?;
    let past = [0.7, 0.8, 0.9].map(|bend| {
        let trial = |point: Point| Trial::new(point.clone(), Status::of(&[strength(bend, &point)]));
        History { task: format!("bend at {bend}"), trials: space.sample(20, 0).into_iter().map(trial).collect() }
    });

    let mut options = Options::default();
    options.model = Some(Arc::new(Trend));
    let mut study = Study::new(space, "new", options).with_past(past.into())?;
    for _ in 0..8 {
        let point = study.ask(1)?.remove(0).point;
        println!("{:.2?} gave {:.2}", point.0, strength(0.75, &point));
        study.tell(&point, &[strength(0.75, &point)])?;
    }
    let (_, best) = study.best()?.remove(0);
    assert!(best.outcomes[0].mean > 2.0, "the optimum is 2.25");
    Ok(())
}
