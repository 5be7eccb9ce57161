//! Searches among more candidates and choices than are all scored.

use std::sync::Arc;

use bo::acquisitions::{Acquisition, AcquisitionContext, Scorer};
use bo::{Options, Point, Space};
use gp_tensor::Tensor;

use crate::helpers::*;
use crate::support::uniform;

/// A score that needs no model, so that its best point is known.
struct Known(fn(Tensor) -> Tensor);

impl Acquisition for Known {
    fn name(&self) -> &str {
        "known"
    }

    fn prepare(&self, _: &AcquisitionContext) -> bo::Result<Scorer> {
        Ok(Box::new(self.0))
    }
}

fn options_with(score: fn(Tensor) -> Tensor) -> Options {
    let mut options = options("gp");
    options.acquisition = Some(Arc::new(Known(score)));
    options
}

fn space(parameters: impl Iterator<Item = String>) -> Space {
    let lines: String = parameters.enumerate().map(|(k, kind)| format!("parameters.x{k} = {{ {kind} }}\n")).collect();
    Space::from_toml(&format!("objectives.y = 'minimize'\n{lines}")).unwrap()
}

/// Two hills, of which the narrower is higher.
fn hills(x: Tensor) -> Tensor {
    let hill = |centre: f64, steepness: f64| ((x.clone() - centre).square().mean_dim(2) * -steepness).exp();
    hill(0.3, 6.0) + hill(0.8, 12.0) * 1.2
}

#[test]
fn screening_finds_the_best_of_very_many_candidates() {
    for width in [3, 6, 20] {
        let x = uniform(300_000 * width, width as u64);
        let candidates: Vec<Point> = x.chunks(width).map(|point| Point(point.into())).collect();
        let scores = gp_tensor::read(hills(bo::Compute::cpu().rows(&x, width))).unwrap();
        let order = bo::statistics::ranking(&scores);

        let mut options = options_with(hills);
        let notes = Notes::listening_to(&mut options);
        let trials = [0.1, 0.5, 0.9].map(|x| trial(&vec![x; width], x * x));
        let mut study = study(space((0..width).map(|_| "min = 0, max = 1".into())), options, vec![], trials.into());
        let picks = study.ask_among(2, &candidates).unwrap();
        assert_eq!(picks[0].point, candidates[order[0]], "{width} parameters");
        assert!(picks[1].point != picks[0].point && candidates.contains(&picks[1].point));
        assert!(notes.mention("candidates are scored"));
    }
}

#[test]
fn the_one_untried_setting_is_found_among_very_many_repeats() {
    let mut candidates = vec![Point(vec![0.0]); 200_000];
    candidates[123_456] = Point(vec![0.123]);
    let mut study = study(line(), options("gp"), vec![], grid(4, |x| x));
    candidates
        .iter_mut()
        .filter(|point| point.0[0] == 0.0)
        .for_each(|point| *point = study.target().trials[0].point.clone());
    assert_eq!(study.ask_among(1, &candidates).unwrap()[0].point.0, [0.123]);
}

#[test]
fn each_of_several_long_lists_of_choices_gets_its_best() {
    let choices: Vec<String> = (0..500).map(|choice| format!("c{choice}")).collect();
    let space = space((0..4).map(|_| format!("choices = {choices:?}")));
    let trials = [1.0, 2.0, 3.0].map(|x| trial(&[x; 4], x));
    let mut study = study(space, options_with(|x| -(x - 321.0).abs().sum_dim(2)), vec![], trials.into());
    assert_eq!(ask(&mut study, 2)[0], [321.0; 4]);
}
