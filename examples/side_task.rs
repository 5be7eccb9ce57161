//! A cheap simulator beside a costly plant: the study chooses the task as well as the point.

use bo::{Options, ParameterSpec, SpaceSpec, Status, Study, Trial};

fn main() -> bo::Result<()> {
    let mut spec = SpaceSpec::default().parameter("valve", ParameterSpec::real(0.0, 1.0)).maximize("output");
    spec.costs.extend([("plant".into(), 20.0), ("simulator".into(), 1.0)]);

    let mut study = Study::new(spec.build()?, "plant", Options::default());
    for _ in 0..14 {
        let next = study.ask(1)?.remove(0);
        let valve = next.point.0[0];
        let output = valve * (14.0 * valve).sin() + if next.task == "simulator" { 0.2 * valve - 3.0 } else { 0.0 };
        println!("{:9} at {valve:.3} gave {output:.2}", next.task);
        study.record(&next.task, Trial::new(next.point, Status::of(&[output])))?;
    }
    Ok(())
}
