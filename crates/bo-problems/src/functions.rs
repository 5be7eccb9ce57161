//! Test functions on the unit cube, all to be minimised.

use std::f64::consts::{E, PI, TAU};
use std::sync::Arc;

use bo::gp_tensor::draws::sobol;
use bo::statistics::ranking;
use rand::{Rng, RngExt};

/// A function on [0, 1]^`width`.
#[derive(Clone)]
pub struct Function {
    width: usize,
    formula: Arc<Formula>,
}

type Formula = dyn Fn(&[f64]) -> f64 + Send + Sync;

impl Function {
    /// Wraps `formula`.
    pub fn new(width: usize, formula: impl Fn(&[f64]) -> f64 + Send + Sync + 'static) -> Self {
        Self { width, formula: Arc::new(formula) }
    }

    /// The number of coordinates.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The value at `x`.
    pub fn at(&self, x: &[f64]) -> f64 {
        (self.formula)(x)
    }

    /// −f.
    pub fn negated(&self) -> Self {
        let original = self.clone();
        Self::new(self.width, move |x| -original.at(x))
    }

    /// The lowest value, by compass search from the best of many points.
    pub fn minimum(&self) -> f64 {
        let points = sobol(8192, self.width, 0);
        let points: Vec<&[f64]> = points.chunks(self.width).collect();
        let descend = |start: usize| {
            let (mut x, mut step) = (points[start].to_vec(), 0.02);
            while step > 1e-9 {
                let moved = |k: usize, by: f64| [&x[..k], &[(x[k] + by).clamp(0.0, 1.0)], &x[k + 1..]].concat();
                let moves = (0..self.width).flat_map(|k| [moved(k, step), moved(k, -step)]);
                match moves.into_iter().find(|other| self.at(other) < self.at(&x) - 1e-13) {
                    Some(better) => x = better,
                    None => step /= 2.0,
                }
            }
            self.at(&x)
        };
        let order = ranking(&points.iter().map(|x| -self.at(x)).collect::<Vec<_>>());
        order.into_iter().take(16).map(descend).fold(f64::INFINITY, f64::min)
    }

    /// The six 2-D functions of the weight-prior tuning paper, by name, on their usual domains.
    pub fn rugged() -> [(&'static str, Self); 6] {
        let on = |half: f64, formula: fn(f64, f64) -> f64| {
            Self::new(2, move |u| formula(half * (2.0 * u[0] - 1.0), half * (2.0 * u[1] - 1.0)))
        };
        [
            ("holder-table", on(10.0, |x, y| -(x.sin() * y.cos() * (1.0 - x.hypot(y) / PI).abs().exp()).abs())),
            ("himmelblau", on(5.0, |x, y| (x * x + y - 11.0).powi(2) + (x + y * y - 7.0).powi(2))),
            (
                "ackley",
                on(5.0, |x, y| {
                    20.0 + E
                        - 20.0 * (-0.2 * (0.5 * (x * x + y * y)).sqrt()).exp()
                        - (0.5 * ((TAU * x).cos() + (TAU * y).cos())).exp()
                }),
            ),
            (
                "styblinski-tang",
                on(5.0, |x, y| [x, y].iter().map(|x| 0.5 * (x.powi(4) - 16.0 * x * x + 5.0 * x)).sum()),
            ),
            (
                "eggholder",
                on(512.0, |x, y| {
                    -(y + 47.0) * (x / 2.0 + y + 47.0).abs().sqrt().sin() - x * (x - y - 47.0).abs().sqrt().sin()
                }),
            ),
            ("rastrigin", on(5.12, |x, y| [x, y].iter().map(|x| 10.0 + x * x - 10.0 * (TAU * x).cos()).sum())),
        ]
    }

    /// θ₁(6x − 2)² sin(12x − 4) + θ₂(x − ½) + θ₃.
    pub fn forrester(theta: [f64; 3]) -> Self {
        Self::new(1, move |x| {
            theta[0] * (6.0 * x[0] - 2.0).powi(2) * (12.0 * x[0] - 4.0).sin() + theta[1] * (x[0] - 0.5) + theta[2]
        })
    }
}

/// A distribution over related functions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Family {
    /// 2-D, from the ScaML-GP paper.
    Branin,
    /// 3-D, from the ScaML-GP paper.
    Hartmann3,
    /// 6-D, from the ScaML-GP paper.
    Hartmann6,
    /// 1-D, from the BEGP paper.
    Toy,
    /// 1-D, from the BEGP paper.
    Forrester,
    /// 3-D: a‖x‖² + b Σx + c on [−5, 5]³, with a, b, c ~ U[0.1, 10].
    Quadratic,
}

const HARTMANN_3: [([f64; 3], [f64; 3]); 4] = [
    ([3.0, 10.0, 30.0], [0.3689, 0.1170, 0.2673]),
    ([0.1, 10.0, 35.0], [0.4699, 0.4387, 0.7470]),
    ([3.0, 10.0, 30.0], [0.1091, 0.8732, 0.5547]),
    ([0.1, 10.0, 35.0], [0.0381, 0.5743, 0.8828]),
];
const HARTMANN_6: [([f64; 6], [f64; 6]); 4] = [
    ([10.0, 3.0, 17.0, 3.5, 1.7, 8.0], [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886]),
    ([0.05, 10.0, 17.0, 0.1, 8.0, 14.0], [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991]),
    ([3.0, 3.5, 1.7, 10.0, 17.0, 8.0], [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650]),
    ([17.0, 8.0, 0.05, 10.0, 0.1, 14.0], [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381]),
];

fn uniform<const N: usize>(ranges: [(f64, f64); N], random: &mut impl Rng) -> [f64; N] {
    ranges.map(|(low, high)| random.random_range(low..high))
}

fn hartmann<const D: usize>(wells: [([f64; D], [f64; D]); 4], random: &mut impl Rng) -> Function {
    let depths = uniform([(1.0, 1.02), (1.18, 1.2), (2.8, 3.0), (3.2, 3.4)], random);
    Function::new(D, move |x| {
        let closeness =
            |(a, p): &([f64; D], [f64; D])| (-(0..D).map(|k| a[k] * (x[k] - p[k]).powi(2)).sum::<f64>()).exp();
        -wells.iter().zip(depths).map(|(well, depth)| depth * closeness(well)).sum::<f64>()
    })
}

impl Family {
    /// One function of the family.
    pub fn draw(self, random: &mut impl Rng) -> Function {
        match self {
            Self::Branin => {
                let [a, b, c, r, s, t] =
                    uniform([(0.5, 1.5), (0.1, 0.15), (1.0, 2.0), (5.0, 7.0), (8.0, 12.0), (0.03, 0.05)], random);
                Function::new(2, move |u| {
                    let (x, y) = (15.0 * u[0] - 5.0, 15.0 * u[1]);
                    a * (y - b * x * x + c * x - r).powi(2) + s * (1.0 - t) * x.cos() + s
                })
            }
            Self::Hartmann3 => hartmann(HARTMANN_3, random),
            Self::Hartmann6 => hartmann(HARTMANN_6, random),
            Self::Toy => {
                let [shift, swing] = uniform([(0.0, 1.0); 2], random);
                Function::new(1, move |x| {
                    let u = shift + 4.0 * x[0] - 4.0;
                    0.1 * u.powi(4) - u * u + (2.0 + swing) * (2.0 * u).sin()
                })
            }
            Self::Forrester => Function::forrester(uniform([(0.0, 1.0), (0.0, 10.0), (-5.0, 0.0)], random)),
            Self::Quadratic => {
                let [a, b, c] = uniform([(0.1, 10.0); 3], random);
                Function::new(3, move |u| u.iter().map(|u| 10.0 * u - 5.0).map(|x| a * x * x + b * x).sum::<f64>() + c)
            }
        }
    }

    /// The deviation of the noise that the family's paper adds.
    pub fn noise(self) -> f64 {
        match self {
            Self::Branin => 1.0,
            Self::Hartmann3 | Self::Hartmann6 => 0.1,
            _ => 0.0,
        }
    }
}
