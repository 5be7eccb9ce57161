//! Two objectives: `auto` uses the noisy expected hypervolume improvement, and `best` gives the Pareto set.

use bo::{Options, ParameterSpec, SpaceSpec, Study};

fn main() -> bo::Result<()> {
    let spec = SpaceSpec::default().parameter("layers", ParameterSpec::integer(1, 12));
    let space =
        spec.parameter("rate", ParameterSpec::real(1e-4, 1.0).log()).minimize("loss").minimize("seconds").build()?;

    let mut study = Study::new(space.clone(), "network", Options::default());
    for _ in 0..20 {
        let point = study.ask(1)?.remove(0).point;
        let (layers, rate) = (point.0[0], point.0[1]);
        study.tell(&point, &[1.0 / layers + 0.1 * (rate.log10() + 2.0).powi(2), 3.0 * layers])?;
    }
    for (row, prediction) in study.best()? {
        let (point, [loss, seconds]) = (&study.target().trials[row].point, [0, 1].map(|k| prediction.outcomes[k].mean));
        println!("{:?}: loss {loss:.3} in {seconds:.0} s", space.values(point));
    }
    Ok(())
}
