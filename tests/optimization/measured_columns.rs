//! Acquisitions that read measured columns in their own units.

use std::sync::{Arc, Mutex};

use bo::acquisitions::{Acquisition, AcquisitionContext, Columns, Scorer};
use bo::{Options, Point, Space, SpaceSpec, Status, Study, Trial};
use gp_tensor::{Compute, value_and_gradient};

use crate::helpers::assert_refused;
use crate::support::{assert_close, values, wgpu};

fn space() -> Space {
    SpaceSpec::from_bounds(&[[0.0, 1.0]]).maximize("score").measure("seconds").build().unwrap()
}

/// Two like peaks, at 0.25 and 0.75. Trials grow dearer by a factor of 150 toward the `dear_end`.
fn study(space: Space, options: Options, dear_end: f64) -> Study {
    let trial = |x: f64| {
        let seconds = (5.0 - 5.0 * (x - dear_end).abs()).exp();
        Trial::new(Point(vec![x]), Status::of(&[-(4.0 * std::f64::consts::PI * x).cos(), seconds]))
    };
    let mut study = Study::new(space, "target", options);
    study.set_trials([0.0, 0.08, 0.16, 0.34, 0.42, 0.5, 0.58, 0.66, 0.84, 0.92, 1.0].map(trial).into()).unwrap();
    study
}

#[test]
fn improvement_per_second_takes_the_cheaper_of_two_like_peaks() {
    for (dear_end, cheap_peak) in [(1.0, 0.25), (0.0, 0.75)] {
        for acquisition in ["ei/seconds", "nei/seconds"] {
            let next = study(space(), Options::named("auto", acquisition).unwrap(), dear_end).ask(1).unwrap().remove(0);
            assert!((next.point.0[0] - cheap_peak).abs() < 0.08, "{acquisition}: {next:?}");
            assert_eq!(next.prediction.feasibility, 1.0);
        }
    }
}

/// Notes what it reads of a column at three encoded points: the means, and then their slopes.
struct Reader(&'static str, Arc<Mutex<Vec<f64>>>);

impl Acquisition for Reader {
    fn name(&self) -> &str {
        "reader"
    }

    fn prepare(&self, _: &AcquisitionContext) -> bo::Result<Scorer> {
        Ok(Box::new(|x| x))
    }

    fn prepare_with_columns(&self, context: &AcquisitionContext, columns: &Columns) -> bo::Result<Scorer> {
        let column = columns.get(self.0)?;
        let (means, slopes) = value_and_gradient(context.compute.rows(&[0.2, 0.6, 0.95], 1), |x| column.mean(x));
        *self.1.lock().unwrap() = [values(means), values(slopes)].concat();
        self.prepare(context)
    }
}

#[test]
fn a_column_is_read_as_the_study_predicts_it() {
    // As an objective to minimise, the column is negated and warped inside the model.
    let minimised = SpaceSpec::from_bounds(&[[0.0, 1.0]]).minimize("score").measure("seconds").build().unwrap();
    let mut cases = vec![(space(), 1, Compute::cpu()), (minimised, 0, Compute::cpu())];
    cases.extend(wgpu().map(|gpu| (space(), 1, gpu)));
    for (space, outcome, compute) in cases {
        let read = Arc::new(Mutex::new(Vec::new()));
        let options =
            Options::default().on(compute).with_acquisition(Reader(["score", "seconds"][outcome], read.clone()));
        let mut study = study(space, options, 1.0);
        study.ask(1).unwrap();

        let mut predict = |shift: f64| -> Vec<f64> {
            let predictions = study.predict(&[0.2, 0.6, 0.95].map(|x| Point(vec![x + shift]))).unwrap();
            predictions.iter().map(|prediction| prediction.outcomes[outcome].mean).collect()
        };
        let slopes: Vec<f64> =
            predict(2e-3).iter().zip(predict(-2e-3)).map(|(above, below)| (above - below) / 4e-3).collect();
        let read = read.lock().unwrap();
        assert_close(&read[..3], &predict(0.0), 0.005, "means");
        assert_close(&read[3..], &slopes, 0.05, "slopes");
    }
}

#[test]
fn a_cost_that_cannot_be_used_is_refused() {
    let per = |column: &str| Options::named("auto", &format!("ei/{column}")).unwrap();
    assert_refused(study(space(), per("second"), 1.0).ask(1), "did you mean `seconds`?");
    assert_refused(study(space(), per("score"), 1.0).ask(1), "`score`, which must be positive");
    assert_refused(Options::named("auto", "ucb/seconds"), "`ucb` is no expected gain");
    assert_refused(SpaceSpec::from_bounds(&[[0.0, 1.0]]).maximize("y").measure("x0").build(), "two roles");
}
