use std::sync::Arc;

use bo::{Estimate, History, Options, Point, Space, Status, Study, Trial};
use bo_problems::unit_space;

pub use crate::support::Notes;

pub fn model_names() -> Vec<String> {
    bo::models::all().iter().map(|model| model.name().to_owned()).collect()
}

pub fn options(model: &str) -> Options {
    Options::named(model, "auto").unwrap()
}

pub fn trial(x: &[f64], y: f64) -> Trial {
    Trial::new(Point(x.into()), Status::of(&[y]))
}

/// `f` at `count` evenly spaced points of [0, 1].
pub fn grid(count: u32, f: impl Fn(f64) -> f64) -> Vec<Trial> {
    (0..count).map(|step| (f64::from(step) + 0.5) / f64::from(count)).map(|x| trial(&[x], f(x))).collect()
}

pub fn histories(tasks: impl IntoIterator<Item = Vec<Trial>>) -> Vec<History> {
    tasks.into_iter().enumerate().map(|(index, trials)| History { task: format!("task {index}"), trials }).collect()
}

/// Three past tasks (x − c)², with c = 0.68, 0.70 and 0.72.
pub fn bowls() -> Vec<History> {
    histories([0.68, 0.70, 0.72].map(|centre| grid(12, |x| (x - centre).powi(2))))
}

pub fn line() -> Space {
    unit_space(1).build().unwrap()
}

pub fn study(space: Space, options: Options, past: Vec<History>, trials: Vec<Trial>) -> Study {
    let mut study = Study::new(space, "target", options).with_past(past).unwrap();
    study.set_trials(trials).unwrap();
    study
}

/// The first outcome at points of one coordinate.
pub fn predict(study: &mut Study, xs: &[f64]) -> Vec<Estimate> {
    let predictions = study.predict(&xs.iter().map(|&x| Point(vec![x])).collect::<Vec<_>>()).unwrap();
    predictions.iter().map(|prediction| prediction.outcomes[0]).collect()
}

pub fn ask(study: &mut Study, count: usize) -> Vec<Vec<f64>> {
    study.ask(count).unwrap().into_iter().map(|suggestion| suggestion.point.0).collect()
}

/// Runs `rounds` of ask and tell, and returns the points.
pub fn optimise(study: &mut Study, rounds: usize, mut f: impl FnMut(&[f64]) -> Vec<f64>) -> Vec<Vec<f64>> {
    let round = |_| {
        let x = ask(study, 1).remove(0);
        study.tell(&Point(x.clone()), &f(&x)).unwrap();
        x
    };
    (0..rounds).map(round).collect()
}

pub fn all_distinct(points: &[Vec<f64>]) -> bool {
    (0..points.len()).all(|index| !points[..index].contains(&points[index]))
}

/// Runs `check` for every model, and reports all that fail.
pub fn for_each_model(check: impl Fn(&str)) {
    let fails = |model: &String| std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| check(model))).is_err();
    let failed: Vec<String> = model_names().into_iter().filter(fails).collect();
    assert!(failed.is_empty(), "failed for {failed:?}");
}

impl Notes {
    pub fn listening_to(options: &mut Options) -> Arc<Self> {
        let notes = Arc::new(Self::default());
        options.monitor = notes.clone();
        notes
    }

    pub fn mention(&self, text: &str) -> bool {
        self.text().contains(text)
    }
}

#[track_caller]
pub fn assert_refused<T>(result: bo::Result<T>, text: &str) {
    let Err(error) = result else { panic!("accepted, where \"{text}\" was expected") };
    assert!(error.is_bad_input() && error.to_string().contains(text), "\"{error}\" lacks \"{text}\"");
}
