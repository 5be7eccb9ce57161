//! The chance of a gain on which `run --min-chance` stops.

use bo::{Error, Point, Result, Study};

/// The most trials that are looked ahead.
const AHEAD: usize = 8;
/// No run stops before it has this many results, and two more per parameter.
const FEWEST_RESULTS: usize = 6;

/// The chance that the next trials, of those that are `left`, beat the best row by that `margin`, and their number.
///
/// There is none while the results are few or look like noise, since an effect may then still hide between them.
pub fn chance_of_gain(study: &mut Study, left: usize, margin: f64) -> Result<Option<(f64, usize)>> {
    let (outcome, width) = (study.space().first_measured(), study.space().parameters().len());
    let results = study.target().trials.iter().filter(|trial| trial.is_measured()).count();
    if results < FEWEST_RESULTS + 2 * width || study.beliefs()?[outcome].noise_only_probability() > 0.5 {
        return Ok(None);
    }
    let points: Vec<Point> = match study.clone().ask(left.min(AHEAD)) {
        Err(Error::Exhausted(_)) => return Ok(None),
        suggestions => suggestions?.into_iter().map(|suggestion| suggestion.point).collect(),
    };
    Ok(study.outlook(&points, margin)?.map(|outlook| (outlook.chance, points.len())))
}
