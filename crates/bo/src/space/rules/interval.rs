//! Judging a rule on a whole box by interval arithmetic. On a box that is one point, the answer is exact.

use super::{Comparison, Expression, Order, Rule};

/// What rounding can explain, relative to the size of the terms: 0.1 + 0.2 counts as 0.3.
const ROUNDING: f64 = 1e-12;
/// The same for an equation, which printed numbers can only come close to.
const EQUATION_ROUNDING: f64 = 1e-11;

const ANYTHING: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
/// As 1/0 is. No comparison with it is true.
const UNDEFINED: [f64; 2] = [f64::NAN; 2];

/// At which points of a box something has a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Presence {
    Nowhere,
    Perhaps,
    Everywhere,
}

/// The values that a parameter or an expression takes in a box.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub range: [f64; 2],
    pub presence: Presence,
}

impl Cell {
    /// The cell of one value, which is NaN if there is none.
    pub fn at(value: f64) -> Self {
        Self { range: [value; 2], presence: if value.is_nan() { Presence::Nowhere } else { Presence::Everywhere } }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Truth {
    False,
    Void,
    True,
}

/// The truth of a rule lies from `worst` to `best` at every point of a box.
#[derive(Clone, Copy, Debug)]
pub struct Verdict {
    worst: Truth,
    best: Truth,
}

impl Verdict {
    /// Of something that, where it has a value, may be true and may be false.
    fn new(presence: Presence, may_be_true: bool, may_be_false: bool) -> Self {
        let worst = if may_be_false { Truth::False } else { Truth::True };
        let best = if may_be_true { Truth::True } else { Truth::False };
        match presence {
            Presence::Nowhere => Self { worst: Truth::Void, best: Truth::Void },
            Presence::Perhaps => Self { worst: worst.min(Truth::Void), best: best.max(Truth::Void) },
            Presence::Everywhere => Self { worst, best },
        }
    }

    /// Whether a constraint with this verdict may hold somewhere in the box.
    pub fn may_hold(self) -> bool {
        self.best != Truth::False
    }

    /// Whether it holds throughout.
    pub fn holds(self) -> bool {
        self.worst != Truth::False
    }

    /// Where a parameter is active whose condition has this verdict.
    pub fn presence(self) -> Presence {
        match (self.worst, self.best) {
            (Truth::True, _) => Presence::Everywhere,
            (_, Truth::True) => Presence::Perhaps,
            _ => Presence::Nowhere,
        }
    }
}

fn is_single([low, high]: [f64; 2]) -> bool {
    low == high
}

fn holds_zero([low, high]: [f64; 2]) -> bool {
    low <= 0.0 && 0.0 <= high
}

fn size([low, high]: [f64; 2]) -> f64 {
    low.abs().max(high.abs())
}

/// The range of `operation`, which is monotone in each argument if it `is_monotone`, and else may be anything.
fn at_corners(left: [f64; 2], right: [f64; 2], is_monotone: bool, operation: fn(f64, f64) -> f64) -> [f64; 2] {
    if left[0].is_nan() || right[0].is_nan() {
        return UNDEFINED;
    }
    if is_single(left) && is_single(right) {
        return Some(operation(left[0], right[0]))
            .filter(|value| value.is_finite())
            .map_or(UNDEFINED, |value| [value; 2]);
    }
    let corners = [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(i, j)| operation(left[i], right[j]));
    if !is_monotone || corners.iter().any(|corner| corner.is_nan()) {
        return ANYTHING;
    }
    corners.iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], &own| [low.min(own), high.max(own)])
}

fn power(base: [f64; 2], exponent: [f64; 2]) -> [f64; 2] {
    let is_whole = is_single(exponent) && exponent[0].fract() == 0.0;
    if is_whole && exponent[0] > 0.0 && holds_zero(base) {
        // An even power turns at zero.
        let [low, high] = at_corners(base, exponent, true, f64::powf);
        return [low.min(0.0), high];
    }
    let is_monotone = base[0] > 0.0 || (base[0] == 0.0 && exponent[0] > 0.0) || (is_whole && !holds_zero(base));
    at_corners(base, exponent, is_monotone, f64::powf)
}

/// An expression's values, and the size of its terms, to which rounding is relative.
struct Span {
    cell: Cell,
    size: f64,
}

impl Span {
    fn of(range: [f64; 2], presence: Presence) -> Self {
        Self { cell: Cell { range, presence }, size: size(range) }
    }
}

impl Expression {
    /// The count of [`Expression::NonZero`]: those that surely count, and those that may.
    pub(super) fn count(parameters: &[usize], cell: impl Fn(usize) -> Cell) -> [f64; 2] {
        let cells = || parameters.iter().map(|&parameter| cell(parameter));
        let sure = cells().filter(|own| own.presence == Presence::Everywhere && !holds_zero(own.range));
        let possible = cells().filter(|own| own.presence != Presence::Nowhere && own.range != [0.0; 2]);
        [sure.count() as f64, possible.count() as f64]
    }

    fn span(&self, cells: &[Cell]) -> Span {
        match self {
            Self::Constant(value) => Span::of([*value; 2], Presence::Everywhere),
            Self::Parameter(parameter) => Span::of(cells[*parameter].range, cells[*parameter].presence),
            Self::NonZero(parameters) => Span::of(Self::count(parameters, |k| cells[k]), Presence::Everywhere),
            Self::Sum(terms) => Self::sum(terms, cells),
            Self::Product(factors) => {
                factors.iter().fold(Span::of([1.0; 2], Presence::Everywhere), |product, factor| {
                    let Span { cell, size } = factor.value.span(cells);
                    let presence = product.cell.presence.min(cell.presence);
                    if factor.divides {
                        let range = at_corners(product.cell.range, cell.range, !holds_zero(cell.range), |a, b| a / b);
                        return Span::of(range, presence);
                    }
                    let range = at_corners(product.cell.range, cell.range, true, |a, b| a * b);
                    Span { cell: Cell { range, presence }, size: product.size * size }
                })
            }
            Self::Power(base, exponent) => {
                let (base, exponent) = (base.span(cells).cell, exponent.span(cells).cell);
                Span::of(power(base.range, exponent.range), base.presence.min(exponent.presence))
            }
        }
    }

    /// Empty terms drop out. The sum is empty if only constants are left.
    fn sum(terms: &[(f64, Self)], cells: &[Cell]) -> Span {
        let mut sum = Span::of([0.0; 2], Presence::Nowhere);
        for (sign, term) in terms {
            let Span { cell: Cell { range: [low, high], presence }, size } = term.span(cells);
            let range = match presence {
                Presence::Nowhere => continue,
                Presence::Perhaps => [low.min(0.0), high.max(0.0)],
                Presence::Everywhere => [low, high],
            };
            let range = if *sign < 0.0 { [-range[1], -range[0]] } else { range };
            sum.cell.range = at_corners(sum.cell.range, range, true, |a, b| a + b);
            sum.size += size;
            if !matches!(term, Self::Constant(_)) {
                sum.cell.presence = sum.cell.presence.max(presence);
            }
        }
        sum
    }
}

impl Comparison {
    pub(super) fn verdict(&self, cells: &[Cell]) -> Verdict {
        let (left, right) = (self.left.span(cells), self.right.span(cells));
        let presence = left.cell.presence.min(right.cell.presence);
        let gap @ [low, high] = at_corners(left.cell.range, right.cell.range, true, |a, b| a - b);
        if low.is_nan() {
            return Verdict::new(presence, false, true);
        }

        let rounding = if self.order == Order::Equal { EQUATION_ROUNDING } else { ROUNDING };
        let tolerance = rounding * (left.size + right.size);
        let tolerance = if tolerance.is_nan() { f64::INFINITY } else { tolerance };
        let may_be_true = match self.order {
            Order::Below => low < if is_single(gap) { -tolerance } else { 0.0 },
            Order::AtMost => low <= tolerance,
            Order::Equal => low <= tolerance && high >= -tolerance,
        };
        let may_be_false = match self.order {
            _ if is_single(gap) => !may_be_true,
            Order::Below => high >= -tolerance,
            Order::AtMost => high > 0.0,
            Order::Equal => true,
        };
        Verdict::new(presence, may_be_true, may_be_false)
    }
}

impl Rule {
    /// What it can be while each parameter is in its cell.
    pub fn verdict(&self, cells: &[Cell]) -> Verdict {
        let join = |parts: &[Self], start: Truth, pick: fn(Truth, Truth) -> Truth| {
            parts.iter().map(|part| part.verdict(cells)).fold(Verdict { worst: start, best: start }, |all, own| {
                Verdict { worst: pick(all.worst, own.worst), best: pick(all.best, own.best) }
            })
        };
        let of_choices = |presence, may_match: bool, must_match: bool, equal: bool| {
            let [may_be_true, may_be_false] = if equal { [may_match, !must_match] } else { [!must_match, may_match] };
            Verdict::new(presence, may_be_true, may_be_false)
        };
        let holds = |cell: Cell, choice: usize| (cell.range[0]..=cell.range[1]).contains(&(choice as f64));

        match self {
            Self::All(parts) => join(parts, Truth::True, Truth::min),
            Self::Any(parts) => join(parts, Truth::False, Truth::max),
            Self::Compare(comparison) => comparison.verdict(cells),
            Self::Choice { parameter, choice, equal } => {
                let cell = cells[*parameter];
                let may_match = holds(cell, *choice);
                of_choices(cell.presence, may_match, may_match && is_single(cell.range), *equal)
            }
            Self::SameChoice { parameters, twins, equal } => {
                let [first, second] = parameters.map(|parameter| cells[parameter]);
                let own = twins.iter().take(first.range[1] as usize + 1).skip(first.range[0] as usize);
                let may_match = own.flatten().any(|&twin| holds(second, twin));
                let must_match = may_match && is_single(first.range) && is_single(second.range);
                of_choices(first.presence.min(second.presence), may_match, must_match, *equal)
            }
        }
    }
}
