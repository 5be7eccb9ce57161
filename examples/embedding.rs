//! BEGP: five past tasks of five rows each give a zero-shot pick, and the target finds its place among them.

use bo::Options;
use bo_problems::{Family, Scenario};

fn main() -> bo::Result<()> {
    let scenario = Scenario::draw(Family::Toy, 5, 5, 0);
    let (mut study, minimum) = (scenario.study(Options::named("begp", "ei")?)?, scenario.target.minimum());
    for _ in 0..3 {
        let point = study.ask(1)?.remove(0).point;
        let value = scenario.target.at(&point.0);
        println!("x = {:.3} gave {value:.2}; the minimum is {minimum:.2}", point.0[0]);
        study.tell(&point, &[value])?;
    }
    for place in &study.insight()?.embeddings {
        println!("{}: {:.2?} ± {:.2?}", place.level, place.mean, place.sd);
    }
    Ok(())
}
