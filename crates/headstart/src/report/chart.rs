//! Charts as SVG.

use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::Drawn;
use super::field::{BANDS, Field};
use super::labels::{distinguished, shortened, tick};

/// Told apart with every common kind of colour blindness (Okabe and Ito).
pub const PALETTE: [(u8, u8, u8); 7] =
    [(0, 114, 178), (213, 94, 0), (0, 158, 115), (204, 121, 167), (230, 159, 0), (86, 180, 233), (90, 90, 90)];

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    /// With a band from low to high.
    Line,
    /// With a bar from low to high.
    Dots,
    /// From 0, with a line from low to high.
    Bars,
}

/// What a place on an axis stands for.
#[derive(Clone, Default)]
pub enum Scale {
    #[default]
    Linear,
    /// The base-10 logarithm of a value. 0 has a place of its own, if the axis has it.
    Log { zero_at: Option<f64> },
    /// A position among these.
    Names(Vec<String>),
}

type TickText = Box<dyn Fn(&f64) -> String>;

impl Scale {
    /// The function from a place within `range` to its tick's text, and about how many ticks there should be.
    fn ticks(&self, range: &std::ops::Range<f64>) -> (TickText, usize) {
        // Ticks are sums of steps, so the one at zero may be off by rounding.
        let noise = 1e-9 * (range.end - range.start);
        match self {
            Self::Linear => (Box::new(move |&place| tick(if place.abs() < noise { 0.0 } else { place }, 9)), 6),
            &Self::Log { zero_at } => {
                let text = move |&place: &f64| match zero_at {
                    Some(zero) if place < zero + 1.0 - noise => {
                        if (place - zero).abs() < noise { "0" } else { "" }.into()
                    }
                    _ => tick(10f64.powf(place), 1),
                };
                (Box::new(text), 6)
            }
            Self::Names(names) => {
                let labels = distinguished(names);
                let text = move |place: &f64| {
                    let label =
                        labels.get(place.abs().round() as usize).filter(|_| (place - place.round()).abs() < 1e-6);
                    label.cloned().unwrap_or_default()
                };
                (Box::new(text), names.len() + 1)
            }
        }
    }
}

#[derive(Clone)]
pub struct Series {
    /// For the legend; none if empty.
    pub name: String,
    pub mark: Mark,
    /// x, y, low, high
    pub points: Vec<[f64; 4]>,
    /// What each point says when the pointer rests on it, if anything.
    pub hovers: Vec<String>,
}

impl Series {
    pub fn new(name: &str, mark: Mark, points: impl IntoIterator<Item = [f64; 4]>) -> Self {
        Self {
            name: name.into(),
            mark,
            hovers: Vec::new(),
            points: points.into_iter().filter(|point| point.iter().all(|value| value.is_finite())).collect(),
        }
    }

    /// A series without uncertainty.
    pub fn exact(name: &str, mark: Mark, points: impl IntoIterator<Item = [f64; 2]>) -> Self {
        Self::new(name, mark, points.into_iter().map(|[x, y]| [x, y, y, y]))
    }
}

#[derive(Clone, Default)]
pub struct Chart {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub scales: [Scale; 2],
    /// If not empty, x is a position among these, and runs down the side so that long names fit.
    pub categories: Vec<String>,
    /// Names beside the first series' points.
    pub labels: Vec<String>,
    /// A range of y to show at least, so that charts side by side can be compared.
    pub y_range: Option<[f64; 2]>,
    pub series: Vec<Series>,
    /// The colours behind the series, in a contour plot.
    pub field: Option<Field>,
}

fn padded(values: impl Iterator<Item = f64>) -> std::ops::Range<f64> {
    let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    let margin = if high - low > 1e-9 * high.abs() { 0.05 * (high - low) } else { 0.5 * high.abs().max(1.0) };
    if low > high { 0.0..1.0 } else { low - margin..high + margin }
}

fn escaped(text: &str) -> String {
    headstart_support::names::printable(text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

type Plot<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

impl Chart {
    pub fn new(title: impl Into<String>, x_label: &str, y_label: &str, series: Vec<Series>) -> Self {
        Self { title: title.into(), x_label: x_label.into(), y_label: y_label.into(), series, ..Self::default() }
    }

    /// The entries of its legend, each with its colour.
    pub fn legend(&self) -> Vec<(String, (u8, u8, u8))> {
        if let Some(Field { range: [low, high], .. }) = &self.field {
            let middle = |band: usize| low + (high - low) * (band as f64 + 0.5) / BANDS.len() as f64;
            return (0..BANDS.len()).step_by(2).map(|band| (tick(middle(band), 2), BANDS[band])).collect();
        }
        let named = self.series.iter().zip(PALETTE.iter().cycle()).filter(|(series, _)| !series.name.is_empty());
        named.map(|(series, &colour)| (series.name.clone(), colour)).collect()
    }

    fn is_sideways(&self) -> bool {
        !self.categories.is_empty()
    }

    /// Where the point (x, y) is drawn.
    fn place(&self, x: f64, y: f64) -> (f64, f64) {
        if self.is_sideways() { (y, -x) } else { (x, y) }
    }

    /// What is shown across, and what upward.
    fn ranges(&self) -> [std::ops::Range<f64>; 2] {
        if let Some(field) = &self.field {
            let corners = || field.patches.iter().flat_map(|(corners, _)| *corners);
            return [padded(corners().map(|(x, _)| x)), padded(corners().map(|(_, y)| y))];
        }
        let points = || self.series.iter().flat_map(|series| &series.points);
        let ys = padded(points().flat_map(|point| [point[2], point[3]]).chain(self.y_range.into_iter().flatten()));
        if self.is_sideways() {
            [ys, 0.5 - self.categories.len() as f64..0.5]
        } else {
            [padded(points().map(|point| point[0])), ys]
        }
    }

    /// The SVG element. plotters escapes the text in it.
    pub fn svg(&self) -> Drawn<String> {
        let font = ("sans-serif", 15);
        let (scales, titles) = match self.is_sideways() {
            true => ([Scale::Linear, Scale::Names(self.categories.clone())], [&self.y_label, ""]),
            false => (self.scales.clone(), [&self.x_label, self.y_label.as_str()]),
        };
        let names = if let Scale::Names(names) = &scales[1] { distinguished(names) } else { Vec::new() };
        let longest = names.iter().map(|name| name.chars().count() as u32).max();
        let label_width = longest.map_or(62, |letters| 8 * letters + if titles[1].is_empty() { 16 } else { 36 });

        let mut svg = String::new();
        let mut hovers = String::new();
        {
            let area =
                SVGBackend::with_string(&mut svg, (440, 280.max(60 + 17 * names.len() as u32))).into_drawing_area();
            let [across, up] = self.ranges();
            let [(x_tick, x_count), (y_tick, y_count)] = [scales[0].ticks(&across), scales[1].ticks(&up)];
            let mut builder = ChartBuilder::on(&area);
            builder.margin(10).margin_right(22).x_label_area_size(38).y_label_area_size(label_width);
            let mut plot = builder.build_cartesian_2d(across, up)?;
            (plot.configure_mesh().max_light_lines(0).bold_line_style(BLACK.mix(0.07)).axis_style(BLACK.mix(0.4)))
                .x_labels(x_count)
                .y_labels(y_count)
                .x_label_formatter(&x_tick)
                .y_label_formatter(&y_tick)
                .label_style(font)
                .x_desc(shortened(titles[0]))
                .y_desc(shortened(titles[1]))
                .draw()?;
            let patches = self.field.iter().flat_map(|field| &field.patches);
            plot.draw_series(patches.map(|&(corners, band)| {
                let (red, green, blue) = BANDS[band];
                Rectangle::new(corners, RGBColor(red, green, blue).filled())
            }))?;
            for (series, &(red, green, blue)) in self.series.iter().zip(PALETTE.iter().cycle()) {
                self.draw(&mut plot, series, RGBColor(red, green, blue))?;
                for (point, text) in series.points.iter().zip(&series.hovers) {
                    let (x, y) = plot.backend_coord(&self.place(point[0], point[1]));
                    hovers += &format!(
                        "<circle cx=\"{x}\" cy=\"{y}\" r=\"7\" opacity=\"0\"><title>{}</title></circle>\n",
                        escaped(text)
                    );
                }
            }
            let labelled = self.series.iter().flat_map(|series| &series.points).zip(distinguished(&self.labels));
            plot.draw_series(labelled.map(|(point, label)| {
                EmptyElement::at(self.place(point[0], point[1])) + Text::new(label, (5, -12), font)
            }))?;
            area.present()?;
        }
        svg.insert_str(svg.rfind("</svg>").unwrap_or(svg.len()), &hovers);
        Ok(svg)
    }

    fn draw(&self, plot: &mut Plot, series: &Series, colour: RGBColor) -> Drawn<()> {
        let points = series.points.iter();
        let middle = |point: &[f64; 4]| self.place(point[0], point[1]);
        let [low, high] = [2, 3].map(|end| move |point: &[f64; 4]| self.place(point[0], point[end]));
        let spans = |style: RGBAColor| {
            points
                .clone()
                .filter(|point| point[2] < point[3])
                .map(move |point| PathElement::new([low(point), high(point)], style))
        };
        match series.mark {
            Mark::Line => {
                let outline: Vec<_> = points.clone().map(low).chain(points.clone().rev().map(high)).collect();
                plot.draw_series([Polygon::new(outline, colour.mix(0.15))])?;
                plot.draw_series(LineSeries::new(points.clone().map(middle), colour.stroke_width(2)))?;
            }
            Mark::Dots if self.field.is_some() => {
                plot.draw_series(points.clone().map(|point| Circle::new(middle(point), 3, WHITE.filled())))?;
                plot.draw_series(points.clone().map(|point| Circle::new(middle(point), 3, BLACK)))?;
            }
            Mark::Dots => {
                plot.draw_series(spans(colour.mix(0.5)))?;
                plot.draw_series(points.clone().map(|point| Circle::new(middle(point), 3, colour.filled())))?;
            }
            Mark::Bars => {
                let corners =
                    |point: &[f64; 4]| [self.place(point[0] - 0.3, 0.0), self.place(point[0] + 0.3, point[1])];
                plot.draw_series(points.clone().map(|point| Rectangle::new(corners(point), colour.mix(0.6).filled())))?;
                plot.draw_series(spans(BLACK.mix(0.8)))?;
            }
        }
        Ok(())
    }
}
