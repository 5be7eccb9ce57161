//! Draws from a belief, in the outcome's own units.

use gp_tensor::draws::{derive_seed, normals};
use gp_tensor::optim::in_parallel;
use gp_tensor::posterior::{Conditioned, POINTS_PER_CHUNK};
use gp_tensor::{Posterior, Tensor, read};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

use crate::models::{Mixture, WarpedProcess, with_an_effect};
use crate::{Outcome, Point, Result, Study};

/// Whole functions are drawn from so many members of the belief, each of which gives that many.
const MEMBERS: usize = 8;
const DRAWS_PER_MEMBER: usize = 4;

/// Each of the `processes` that gets any of `count` draws, with its number of them.
fn dealt(processes: &Mixture<WarpedProcess>, count: usize) -> Vec<(&WarpedProcess, usize)> {
    let drawn: Vec<&WarpedProcess> =
        (0..count).map(|draw| processes.draw((draw as f64 + 0.5) / count as f64)).collect();
    drawn.chunk_by(|a, b| std::ptr::eq(*a, *b)).map(|same| (same[0], same.len())).collect()
}

/// The function from a `process`'s values to those of the `outcome`. An outlier counts as just beyond the usual ones.
fn in_units(process: &WarpedProcess, outcome: &Outcome) -> impl Fn(f64) -> f64 + use<> {
    let warp = process.warp().into_owned();
    let usual = process.scales.likeliest().usual_range;
    let (sign, [min, max]) = (outcome.sign, outcome.range);
    move |value| (sign * warp.inverse(value).clamp(usual.low, usual.high)).clamp(min, max)
}

/// Functions that are drawn from one belief, and can be evaluated anywhere.
///
/// Each is exact at some anchor points, and between them it is the posterior mean given those values.
pub(super) struct FunctionDraws<'a> {
    study: &'a Study,
    outcome: &'a Outcome,
    members: Vec<(WarpedProcess, Conditioned)>,
}

impl<'a> FunctionDraws<'a> {
    /// Of the `outcome` at that position, given that the parameters have an effect. Their mean is the posterior's.
    pub fn new(study: &'a Study, outcome: usize, anchors: &[Point]) -> Result<Self> {
        let processes = with_an_effect(&study.beliefs[outcome].processes);
        let mut shares = Vec::new();
        for (process, count) in dealt(&processes, MEMBERS) {
            // One that has no ensemble gives all its draws at once.
            let members = if process.count() > 1 { count } else { 1 };
            for member in 0..members {
                shares.push((process.member(member)?, count / members * DRAWS_PER_MEMBER, shares.len() as u64));
            }
        }
        let (compute, width) = (&study.options.compute, study.space.parameters().len());
        let x = compute.rows(&study.space.encode(anchors), width);
        let members = in_parallel(compute, &shares, |(process, draws, seed)| -> Result<_> {
            let half = compute.rows(&normals(draws / 2, anchors.len(), *seed), anchors.len()).transpose();
            let antithetic = Tensor::cat(vec![half.clone(), -half], 2);
            Ok((process.clone(), Conditioned::fantasize(process.posterior.clone(), x.clone(), antithetic)?.0))
        })?;
        Ok(Self { study, outcome: &study.space.outcomes()[outcome], members })
    }

    /// Per point, each function's value.
    pub fn at(&self, points: &[Point]) -> Result<Vec<Vec<f64>>> {
        let Study { space, options, .. } = self.study;
        let chunks: Vec<&[Point]> = points.chunks(POINTS_PER_CHUNK).collect();
        let by_chunk = in_parallel(&options.compute, &chunks, |chunk| -> Result<_> {
            options.monitor.check()?;
            let x = options.compute.rows(&space.encode(*chunk), space.parameters().len());
            let mut by_point = vec![Vec::new(); chunk.len()];
            for (process, functions) in &self.members {
                let values = read(functions.project(x.clone()).mean)?;
                let in_units = in_units(process, self.outcome);
                let each = by_point.iter_mut().zip(values.chunks(values.len() / chunk.len()));
                each.for_each(|(all, own)| all.extend(own.iter().map(|&value| in_units(value))));
            }
            Ok(by_point)
        })?;
        Ok(by_chunk.concat())
    }
}

impl Study {
    /// `count` joint draws of an `outcome`'s true values at the `points`, in an order that is no other outcome's.
    pub(super) fn joint_draws(&self, outcome: usize, points: &[Point], count: usize) -> Result<Vec<Vec<f64>>> {
        let (compute, seed) = (&self.options.compute, derive_seed(outcome as u64, "joint draws"));
        let x = compute.rows(&self.space.encode(points), self.space.parameters().len());
        let mut draws = Vec::new();
        for (process, share) in dealt(&self.beliefs[outcome].processes, count) {
            let (members, each) = (process.count(), share.div_ceil(process.count()));
            let normals = compute.tensor(normals(members * each, points.len(), seed), [members, each, points.len()]);
            let drawn = process.members().sample(x.clone(), normals.transpose())?;
            let values = read(drawn.transpose().swap_dims(0, 1))?;
            let in_units = in_units(process, &self.space.outcomes()[outcome]);
            // Without an effect, the values differ only by rounding, which must not pass for a gain.
            let value = |draw: &[f64], point: usize| in_units(draw[if process.is_noise_only { 0 } else { point }]);
            draws.extend(
                values
                    .chunks(points.len())
                    .take(share)
                    .map(|draw| (0..points.len()).map(|point| value(draw, point)).collect()),
            );
        }
        draws.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(seed));
        Ok(draws)
    }
}
