//! Which parameters matter: Sobol indices of the posterior mean, with intervals from draws of the function.
//!
//! A and B are two feasible settings, and Aₖ is A with B's value of parameter k, [kept feasible](crate::Space::varied).
//!
//! total index of k = E (f(A) − f(Aₖ))² / 2 Var f    (Jansen, 1999)
//!
//! second-order index of j and k = E (f(B) − E f) (f(Aⱼₖ) − f(Aⱼ) − f(Aₖ) + f(A)) / Var f

use rayon::prelude::*;

use super::draws::FunctionDraws;
use super::{Uncertain, quantile};
use crate::statistics::{deviation, mean, ranking};
use crate::{Point, Result, Study};

/// About the most settings at which the functions are evaluated for the total indices, and the range of the number of pairs.
const SETTINGS: usize = 6000;
const PAIRS: std::ops::RangeInclusive<usize> = 128..=1024;
/// Under rules a setting takes far longer to find, so there are at most this many pairs.
const RULED_PAIRS: usize = 256;
/// The settings at which a drawn function is exact.
const ANCHORS: usize = 96;
/// Interactions are sought among the most important parameters, if their total index is at least this.
const INTERACTING: usize = 4;
const LEAST_TOTAL: f64 = 0.01;

/// The shares of an outcome's variance over the feasible settings.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Importance {
    /// Per parameter, the share in which it takes part. An interaction counts for each parameter in it.
    pub totals: Vec<Uncertain>,
    /// Pairs of parameters by their positions, with the share that only both together explain. The strongest is first.
    pub interactions: Vec<([usize; 2], Uncertain)>,
}

/// Per setting, each drawn function's value and then the mean of those. There is none where no setting was feasible.
type Values = Vec<Option<Vec<f64>>>;

struct Analysis<'a> {
    study: &'a Study,
    functions: FunctionDraws<'a>,
    pairs: Vec<(Point, Point)>,
}

impl Analysis<'_> {
    fn values(&self, points: Vec<Option<Point>>) -> Result<Values> {
        let feasible: Vec<Point> = points.iter().flatten().cloned().collect();
        let mut values = self.functions.at(&feasible)?.into_iter().map(|draws| [&draws[..], &[mean(&draws)]].concat());
        Ok(points.iter().map(|point| point.as_ref().and_then(|_| values.next())).collect())
    }

    /// The values at each A, with B's values of those `parameters`.
    fn with_others(&self, parameters: &[usize]) -> Result<Values> {
        let crossed = |(a, b): &(Point, Point)| {
            let changes: Vec<(usize, f64)> = parameters.iter().filter_map(|&k| Some((k, b.get(k)?))).collect();
            self.study.space.varied(a, &changes)
        };
        self.values(self.pairs.par_iter().map(crossed).collect())
    }
}

/// Per function, the mean of a `term` over the pairs, given that function's value in each of the `columns`.
fn means<const N: usize>(columns: [&Values; N], functions: usize, term: impl Fn(usize, [f64; N]) -> f64) -> Vec<f64> {
    let whole = (0..columns[0].len()).filter(|&pair| columns.iter().all(|column| column[pair].is_some()));
    let rows: Vec<[&[f64]; N]> =
        whole.map(|pair| columns.map(|column| column[pair].as_deref().unwrap_or_default())).collect();
    let of = |function: usize| {
        mean(&rows.iter().map(|row| term(function, row.map(|values| values[function]))).collect::<Vec<_>>())
    };
    (0..functions).map(of).collect()
}

/// Each function's part over its variance. The last function is the mean, which gives the estimate.
fn share(parts: &[f64], variances: &[f64]) -> Uncertain {
    let mut shares: Vec<f64> = parts
        .iter()
        .zip(variances)
        .map(|(part, variance)| (part / variance.max(f64::MIN_POSITIVE)).clamp(0.0, 1.0))
        .collect();
    let estimate = shares.pop().unwrap_or_default();
    Uncertain { estimate, low: quantile(&shares, 0.05).min(estimate), high: quantile(&shares, 0.95).max(estimate) }
}

impl Study {
    /// Pairs of independent feasible settings, which together are spread evenly. A fidelity is at its target.
    fn pairs_of_settings(&self) -> Vec<(Point, Point)> {
        let (space, width) = (&self.space, self.space.parameters().len());
        let count = (SETTINGS / (width + 2)).clamp(*PAIRS.start(), *PAIRS.end());
        // A power of two fills the strata of Sobol's sequence evenly.
        let count = 1 << count.ilog2();
        let pairs: Vec<(Point, Point)> = if (0..width).all(|k| space.is_free(k)) {
            let point = |fractions: &[f64]| {
                Point(space.domains().zip(fractions).map(|(domain, &own)| domain.quantile(own)).collect())
            };
            let fractions = gp_tensor::draws::sobol(count, 2 * width, 0);
            fractions.chunks(2 * width).map(|both| (point(&both[..width]), point(&both[width..]))).collect()
        } else {
            space.sample(count.min(RULED_PAIRS), 0).into_iter().zip(space.sample(count.min(RULED_PAIRS), 1)).collect()
        };
        pairs.iter().map(|(a, b)| (space.at_target_fidelity(a), space.at_target_fidelity(b))).collect()
    }

    /// That of the `outcome` at that position, unless its mean is flat.
    pub(super) fn importance(&self, outcome: usize) -> Result<Option<Importance>> {
        let pairs = self.pairs_of_settings();
        let anchors: Vec<Point> = pairs.iter().take(ANCHORS).map(|(_, b)| b.clone()).collect();
        let analysis = Analysis { study: self, functions: FunctionDraws::new(self, outcome, &anchors)?, pairs };
        let at_a = analysis.with_others(&[])?;
        let at_b = analysis.values(analysis.pairs.iter().map(|(_, b)| Some(b.clone())).collect())?;

        let all: Vec<&Vec<f64>> = at_a.iter().chain(&at_b).flatten().collect();
        let functions = all[0].len();
        let of_function = |function: usize| all.iter().map(|values| values[function]).collect::<Vec<_>>();
        let centres: Vec<f64> = (0..functions).map(|function| mean(&of_function(function))).collect();
        let variances: Vec<f64> = (0..functions).map(|function| deviation(&of_function(function)).powi(2)).collect();
        if variances[functions - 1].sqrt() <= 1e-9 * centres[functions - 1].abs() {
            return Ok(None);
        }

        let singly: Vec<Values> =
            (0..self.space.parameters().len()).map(|k| analysis.with_others(&[k])).collect::<Result<_>>()?;
        let total = |moved: &Values| {
            share(&means([&at_a, moved], functions, |_, [a, moved]| 0.5 * (a - moved).powi(2)), &variances)
        };
        let totals: Vec<Uncertain> = singly.iter().map(total).collect();

        let order = ranking(&totals.iter().map(|total| total.estimate).collect::<Vec<_>>());
        let leaders: Vec<usize> =
            order.into_iter().filter(|&k| totals[k].estimate >= LEAST_TOTAL).take(INTERACTING).collect();
        let mut interactions = Vec::new();
        for (position, &k) in leaders.iter().enumerate() {
            for &j in &leaders[..position] {
                let columns = [&at_b, &analysis.with_others(&[j, k])?, &singly[j], &singly[k], &at_a];
                let term = |function: usize, [b, both, first, second, a]: [f64; 5]| {
                    (b - centres[function]) * (both - first - second + a)
                };
                interactions.push(([j.min(k), j.max(k)], share(&means(columns, functions, term), &variances)));
            }
        }
        interactions.sort_by(|a, b| b.1.estimate.total_cmp(&a.1.estimate));
        Ok(Some(Importance { totals, interactions }))
    }
}
