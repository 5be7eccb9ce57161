//! A contour plot's colours: predictions on a grid, cut into bands.

/// Viridis, from low to high.
pub const BANDS: [(u8, u8, u8); 7] =
    [(68, 1, 84), (68, 58, 131), (49, 104, 142), (33, 145, 140), (53, 183, 121), (144, 215, 67), (253, 231, 37)];
/// Between two values of a number, the predictions are interpolated at so many places.
const REFINEMENT: usize = 5;

/// One side of the grid.
pub struct Side {
    /// Rising places on the chart's axis.
    pub places: Vec<f64>,
    /// Whether what lies between them has a meaning.
    pub is_continuous: bool,
}

/// A stretch of one side, whose middle lies that `fraction` of the way from one place to the next.
struct Strip {
    ends: [f64; 2],
    between: [usize; 2],
    fraction: f64,
}

impl Side {
    fn strips(&self) -> Vec<Strip> {
        let places = &self.places;
        if !self.is_continuous {
            let half = 0.5 * places.windows(2).map(|pair| pair[1] - pair[0]).reduce(f64::min).unwrap_or(1.0);
            let strip = |(k, place): (usize, &f64)| Strip {
                ends: [place - half, place + half],
                between: [k, k],
                fraction: 0.0,
            };
            return places.iter().enumerate().map(strip).collect();
        }
        let strip = |step: usize| {
            let (k, part) = (step / REFINEMENT, (step % REFINEMENT) as f64);
            let at = |part: f64| places[k] + (places[k + 1] - places[k]) * part / REFINEMENT as f64;
            Strip { ends: [at(part), at(part + 1.0)], between: [k, k + 1], fraction: (part + 0.5) / REFINEMENT as f64 }
        };
        (0..REFINEMENT * (places.len() - 1)).map(strip).collect()
    }
}

/// Rectangles of one colour each, and the values that the colours span.
#[derive(Clone, Default)]
pub struct Field {
    /// Two corners, and a position among the [`BANDS`].
    pub patches: Vec<([(f64, f64); 2], usize)>,
    pub range: [f64; 2],
}

impl Field {
    /// From the `values` row by row, with rows along `up`. NaN is a place that the rules do not allow, and stays blank.
    pub fn new(across: &Side, up: &Side, values: &[f64]) -> Self {
        let range = [values.iter().copied().fold(f64::MAX, f64::min), values.iter().copied().fold(f64::MIN, f64::max)];
        let blend = |strip: &Strip, at: &dyn Fn(usize) -> f64| {
            (1.0 - strip.fraction) * at(strip.between[0]) + strip.fraction * at(strip.between[1])
        };
        let columns = across.strips();
        let mut patches = Vec::new();
        for row in up.strips() {
            let band = |column: &Strip| {
                let value = blend(&row, &|y| blend(column, &|x| values[y * across.places.len() + x]));
                let position = (value - range[0]) / (range[1] - range[0]).max(f64::MIN_POSITIVE) * BANDS.len() as f64;
                value.is_finite().then_some((position as usize).min(BANDS.len() - 1))
            };
            for run in columns.chunk_by(|a, b| band(a) == band(b) && a.ends[1] >= b.ends[0]) {
                let corners = [(run[0].ends[0], row.ends[0]), (run[run.len() - 1].ends[1], row.ends[1])];
                patches.extend(band(&run[0]).map(|band| (corners, band)));
            }
        }
        Self { patches, range }
    }
}
