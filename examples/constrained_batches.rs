//! A mixture with a measured constraint, run four trials at a time, each batch optimised jointly.

use bo::{Options, ParameterSpec, SpaceSpec, Study};

fn main() -> bo::Result<()> {
    let share = || ParameterSpec::real(0.0, 1.0);
    let spec =
        SpaceSpec::default().parameter("water", share()).parameter("ethanol", share()).parameter("acetone", share());
    let space =
        spec.maximize("yield").constraint("water + ethanol + acetone = 1").constraint("impurity <= 0.3").build()?;

    let mut study = Study::new(space.clone(), "mixture", Options::default());
    for _ in 0..5 {
        for suggestion in study.ask_jointly(4)? {
            let (ethanol, acetone) = (suggestion.point.0[1], suggestion.point.0[2]);
            study.tell(&suggestion.point, &[4.0 * ethanol * (1.0 - ethanol) + acetone, acetone + 0.2 * ethanol])?;
        }
    }
    for (row, prediction) in study.best()? {
        let point = &study.target().trials[row].point;
        println!(
            "{:?}: {:.3?}, feasible with probability {:.2}",
            space.values(point),
            prediction.outcomes[0],
            prediction.feasibility
        );
    }
    Ok(())
}
