//! An ask/tell loop that starts from past tasks.

use bo::{History, Options, ParameterSpec, Point, SpaceSpec, Status, Study, Trial};

/// A reaction whose best temperature depends on the substrate.
fn run(best_temperature: f64, point: &Point) -> f64 {
    let (temperature, hours, solvent) = (point.0[0], point.0[1], point.0[2] as usize);
    [70.0, 95.0, 55.0][solvent] * (-((temperature - best_temperature) / 30.0).powi(2)).exp() * hours / (hours + 1.0)
}

fn main() -> bo::Result<()> {
    let space = SpaceSpec::default()
        .parameter("temperature", ParameterSpec::stepped(20.0, 140.0, 5.0))
        .parameter("hours", ParameterSpec::real(0.5, 12.0).log())
        .parameter("solvent", ParameterSpec::categorical(["water", "ethanol", "toluene"]))
        .maximize("yield")
        .build()?;
    let past = [70.0, 85.0, 100.0].map(|best| {
        let trials = space
            .sample(25, best as u64)
            .into_iter()
            .map(|point| Trial::new(point.clone(), Status::of(&[run(best, &point)])));
        History { task: format!("best at {best}"), trials: trials.collect() }
    });

    let mut study = Study::new(space.clone(), "new substrate", Options::default()).with_past(past.into())?;
    for _ in 0..6 {
        let point = study.ask(1)?.remove(0).point;
        let measured = run(95.0, &point);
        println!("{:?} gave {measured:.1}", space.values(&point));
        study.tell(&point, &[measured])?;
    }
    for past in &study.insight()?.weights {
        println!("{}: weight {:.2}", past.task, past.weight);
    }
    Ok(())
}
