//! Drawing feasible points.

use gp_tensor::draws::sobol;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::Region;
use super::branching::Miss;
use super::projection::{Effort, snapped};
use crate::space::polytope::{Linear, project};
use crate::{Error, Point, Result, Space, refuse};

/// A draw that breaks a rule is redrawn this often, which keeps the points uniform where the rules leave much room.
const REDRAWS: usize = 6;
/// Of the draws that still break one, each this many is searched from. The others shrink toward a known point.
const SEARCH_EVERY: usize = 4;
/// The most times that the way to that point is halved.
const HALVINGS: usize = 20;
/// Searching stops once it has failed this many times more than it has succeeded.
const HOPELESS: isize = 16;
/// A point that is less deep inside a constraint than this share of the deepest is on its face.
const ON_A_FACE: f64 = 0.1;

/// What is known of the feasible points before any is drawn.
#[derive(Clone, Debug, Default)]
pub(in crate::space) struct Foothold {
    /// A point well inside the linear constraints, with steps ignored.
    centre: Vec<f64>,
    /// A feasible point, if there are constraints.
    witness: Option<Point>,
}

impl Foothold {
    /// Fails if no point of `space` is feasible.
    pub fn find(space: &Space) -> Result<Self> {
        if space.linear.is_empty() && space.rules.is_empty() {
            return Ok(Self::default());
        }
        let region = space.region();
        let (limits, ranges, width) = (region.limits(), space.ranges(), space.parameters.len());
        let Some(inside) = region.polytope().nearest(&region.middle(), limits.clone(), Effort::THOROUGH) else {
            return Err(Error::Infeasible(region.blame(false)));
        };
        let witness = if space.rules.is_empty() { space.activate(inside.clone()) } else { region.any_point()? };

        let scattered = sobol(32, width, 0);
        let projected =
            |u: &[f64]| project(&space.linear, &region.quantiles(u), &limits, &ranges, Effort::QUICK.sweeps);
        let points: Vec<Vec<f64>> = scattered.chunks(width).filter_map(projected).chain([inside]).collect();
        let centre = (0..width).map(|k| points.iter().map(|point| point[k]).sum::<f64>() / points.len() as f64);
        let inequalities = space.linear.iter().filter(|constraint| !constraint.is_equality());
        let centre =
            inequalities.fold(centre.collect(), |centre, constraint| off_the_face(centre, constraint, &region));
        Ok(Self { centre, witness: Some(witness) })
    }
}

/// `centre`, moved inward if it lies on a face of `constraint`.
///
/// Where a constraint cuts off nearly all of the box, every projected point lands on that face. No ray from there toward a
/// point of the box would then enter the region.
fn off_the_face(centre: Vec<f64>, constraint: &Linear, region: &Region) -> Vec<f64> {
    let (space, limits) = (region.space, region.limits());
    let total = constraint.total(&centre);
    let [low, high] = constraint.bounds;
    let (face, inward) = if high - total < total - low { (high, -1.0) } else { (low, 1.0) };
    let innermost = |k: usize| match inward * constraint.coefficients[k] {
        0.0 => centre[k],
        slope => limits[k][usize::from(slope > 0.0)],
    };
    let corner: Vec<f64> = (0..centre.len()).map(innermost).collect();
    let Some(deepest) = project(&space.linear, &corner, &limits, &space.ranges(), Effort::QUICK.sweeps) else {
        return centre;
    };
    if (total - face).abs() > ON_A_FACE * (constraint.total(&deepest) - face).abs() {
        return centre;
    }
    centre.iter().zip(deepest).map(|(centre, deepest)| centre.midpoint(deepest)).collect()
}

impl Region<'_> {
    fn middle(&self) -> Vec<f64> {
        self.limits().iter().map(|[low, high]| low.midpoint(*high)).collect()
    }

    fn quantiles(&self, fractions: &[f64]) -> Vec<f64> {
        let each = self.space.domains().zip(fractions).zip(&self.held);
        each.map(|((domain, &fraction), held)| held.unwrap_or_else(|| domain.quantile(fraction))).collect()
    }

    /// A feasible point, by a thorough search.
    pub fn any_point(&self) -> Result<Point> {
        let urgency = vec![0.0; self.held.len()];
        match self.branch(&self.middle(), self.limits(), &urgency, true) {
            Ok(point) => Ok(point),
            Err(Miss::Empty) => Err(Error::Infeasible(self.blame(true))),
            Err(Miss::GaveUp) => refuse!(
                "a long search found no setting of the parameters that satisfies {}; if there is one, narrow their bounds around it",
                self.blame(true).join(" and ")
            ),
        }
    }

    /// The constraint that cannot hold by itself, or else all that take part, in quotes.
    fn blame(&self, with_rules: bool) -> Vec<String> {
        let limits = self.limits();
        let cells = self.space.cells(&limits);
        let linear = self.space.linear.iter().map(|own| (&own.text, own.reachable(&limits)));
        let rules = self.space.rules.iter().map(|own| (&own.text, own.rule.verdict(&cells).may_hold()));
        let all: Vec<(&String, bool)> = linear.chain(rules.filter(|_| with_rules)).collect();

        let alone = all.iter().find(|(_, may_hold)| !may_hold);
        let blamed = alone.map_or(&all[..], std::slice::from_ref);
        let texts: indexmap::IndexSet<String> = blamed.iter().map(|(text, _)| format!("\"{text}\"")).collect();
        texts.into_iter().collect()
    }

    /// Up to `count` quasi-random feasible points, which may repeat in a small space.
    pub fn sample(&self, count: usize, seed: u64) -> Vec<Point> {
        let width = self.held.len();
        let mut drawer = Drawer::new(self, seed);
        sobol(count, width + 1, seed).chunks(width + 1).for_each(|fractions| drawer.draw(fractions));
        let mut points = drawer.points;
        if points.is_empty() && count > 0 {
            let witness = self.space.foothold.witness.clone().filter(|own| self.agrees_with(own));
            points.extend(witness.or_else(|| self.any_point().ok()));
        }
        points
    }
}

struct Drawer<'a> {
    region: &'a Region<'a>,
    limits: Vec<[f64; 2]>,
    equalities: Vec<Linear>,
    /// The dimensions that the linear constraints leave to the parameters in them.
    dimensions: usize,
    random: Xoshiro256PlusPlus,
    points: Vec<Point>,
    /// Draws that broke a rule, and failed searches less successful ones.
    misses: usize,
    setbacks: isize,
}

impl<'a> Drawer<'a> {
    fn new(region: &'a Region<'a>, seed: u64) -> Self {
        let equalities: Vec<Linear> = region.space.linear.iter().filter(|own| own.is_equality()).cloned().collect();
        let constrained = (0..region.held.len()).filter(|&k| region.polytope().constrains(k)).count();
        Self {
            region,
            limits: region.limits(),
            dimensions: constrained.saturating_sub(equalities.len()).max(1),
            equalities,
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
            points: Vec::new(),
            misses: 0,
            setbacks: 0,
        }
    }

    fn fractions(&mut self) -> Vec<f64> {
        (0..=self.limits.len()).map(|_| self.random.random()).collect()
    }

    /// Adds a point, if one is found from these `fractions`: one per parameter, and one for the way from the centre.
    fn draw(&mut self, fractions: &[f64]) {
        let region = self.region;
        let Some(mut values) = self.within_linear(fractions) else { return };
        if region.space.rules.is_empty() {
            return self.points.extend(region.repair(&values));
        }
        for _ in 0..REDRAWS {
            // Rounding may still break a linear equation, which the repair then mends.
            if region.space.meets_rules(&region.space.activate(snapped(region.space, &values, &self.limits))) {
                return self.points.extend(region.repair(&values));
            }
            let fractions = self.fractions();
            values = self.within_linear(&fractions).unwrap_or(values);
        }

        self.misses += 1;
        let is_hopeless = self.setbacks >= HOPELESS;
        let target = region.quantiles(fractions);
        let shrunk = (is_hopeless || self.misses % SEARCH_EVERY != 1).then(|| self.shrink(&target)).flatten();
        let point = shrunk.or_else(|| (!is_hopeless).then(|| self.search(&target)).flatten());
        self.points.extend(point);
    }

    /// Values that meet the linear constraints, apart from steps and rounding.
    fn within_linear(&self, fractions: &[f64]) -> Option<Vec<f64>> {
        let Region { space, .. } = self.region;
        let (polytope, centre) = (self.region.polytope(), &space.foothold.centre);
        let values = self.region.quantiles(fractions);
        if polytope.holds_in_print(&values) {
            return Some(values);
        }
        // Projecting would pile points on the faces, so go a random part of the way there from the centre.
        let toward = project(&self.equalities, &values, &self.limits, &space.ranges(), Effort::QUICK.sweeps)?;
        let reach = space.linear.iter().filter(|own| !own.is_equality()).map(|own| {
            let (from, to) = (own.total(centre), own.total(&toward));
            if from == to { 1.0 } else { (to.clamp(own.bounds[0], own.bounds[1]) - from) / (to - from) }
        });
        let part = reach.fold(1.0, f64::min).max(0.0) * fractions[values.len()].powf(1.0 / self.dimensions as f64);
        let blend =
            |k: usize| if polytope.constrains(k) { centre[k] + part * (toward[k] - centre[k]) } else { toward[k] };
        Some((0..values.len()).map(blend).collect())
    }

    /// A feasible point near `target`. Which parameters give way is left to chance.
    fn search(&mut self, target: &[f64]) -> Option<Point> {
        let urgency = self.fractions();
        let point = self.region.find(target, &urgency);
        self.setbacks = (self.setbacks + if point.is_some() { -1 } else { 1 }).max(0);
        point
    }

    /// A feasible point on the way from a known one toward `target`. A search ends on the boundary; this gets inside.
    fn shrink(&mut self, target: &[f64]) -> Option<Point> {
        let region = self.region;
        let witness = region.space.foothold.witness.as_ref();
        let known = region.filled(&self.points.choose(&mut self.random).or(witness)?.0);
        let is_bound = |k: usize| region.space.is_ruled(k) || region.polytope().constrains(k);

        let mut part: f64 = self.random.random_range(0.5..1.0);
        for _ in 0..HALVINGS {
            let blend = |(k, domain): (usize, &crate::Domain)| match domain.choices() {
                _ if !is_bound(k) => target[k],
                Some(_) => known[k],
                None => known[k] + part * (target[k] - known[k]),
            };
            let values: Vec<f64> = region.space.domains().enumerate().map(blend).collect();
            let values = snapped(region.space, &values, &self.limits);
            if (0..values.len()).all(|k| !is_bound(k) || values[k] == known[k]) {
                break;
            }
            if let Some(point) = region.accept(values) {
                return Some(point);
            }
            part *= 0.5;
        }
        None
    }
}
