//! An acquisition that reads a measured column in its own units: expected improvement per second.
//!
//! `Options::named("auto", "ei/seconds")` gives the same ready-made.

use bo::acquisitions::{Acquisition, AcquisitionContext, Columns, Scorer, by_name};
use bo::{Options, ParameterSpec, SpaceSpec, Study};

/// The least that any trial takes, in seconds.
const START_UP: f64 = 1.0;

struct ImprovementPerSecond;

impl Acquisition for ImprovementPerSecond {
    fn name(&self) -> &str {
        "improvement-per-second"
    }

    fn prepare(&self, context: &AcquisitionContext) -> bo::Result<Scorer> {
        by_name("ei")?.prepare(context)
    }

    fn prepare_with_columns(&self, context: &AcquisitionContext, columns: &Columns) -> bo::Result<Scorer> {
        let log_improvement = self.prepare(context)?;
        let seconds = columns.get("seconds")?;
        Ok(Box::new(move |x| log_improvement(x.clone()) - seconds.mean(x).clamp_min(START_UP).log()))
    }
}

fn main() -> bo::Result<()> {
    let space = SpaceSpec::default()
        .parameter("rate", ParameterSpec::real(1e-4, 1.0).log())
        .parameter("trees", ParameterSpec::integer(10, 2000))
        .minimize("loss")
        .measure("seconds")
        .build()?;
    let mut study = Study::new(space, "forest", Options::default().with_acquisition(ImprovementPerSecond));

    let mut spent = 0.0;
    for _ in 0..15 {
        let point = study.ask(1)?.remove(0).point;
        let [rate, trees] = [point.0[0], point.0[1]];
        let loss = (rate.log10() + 1.5).powi(2) + 5.0 / trees;
        let seconds = START_UP + trees / 10.0;
        study.tell(&point, &[loss, seconds])?;
        spent += seconds;
    }
    let (_, best) = study.best()?.remove(0);
    println!("a loss of {:.3} after {spent:.0} seconds of trials", best.outcomes[0].mean);
    Ok(())
}
