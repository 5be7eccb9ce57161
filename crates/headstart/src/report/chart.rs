//! Charts as SVG.

use plotters::prelude::*;

/// Told apart with every common kind of colour blindness (Okabe and Ito).
pub const PALETTE: [(u8, u8, u8); 7] =
    [(0, 114, 178), (213, 94, 0), (0, 158, 115), (204, 121, 167), (230, 159, 0), (86, 180, 233), (90, 90, 90)];

#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    /// With a band from low to high.
    Line,
    /// With a bar from low to high.
    Dots,
}

#[derive(Clone)]
pub struct Series {
    /// For the legend; none if empty.
    pub name: String,
    pub mark: Mark,
    /// x, y, low, high
    pub points: Vec<[f64; 4]>,
}

impl Series {
    pub fn new(name: &str, mark: Mark, points: impl IntoIterator<Item = [f64; 4]>) -> Self {
        Self {
            name: name.into(),
            mark,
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
    /// Whether x is the base-10 logarithm of what the axis shows.
    pub log_x: bool,
    /// If not empty, x is a position among these, and runs down the side so that long names fit.
    pub categories: Vec<String>,
    /// Names beside the first series' points.
    pub labels: Vec<String>,
    /// A range of y to show at least, so that charts side by side can be compared.
    pub y_range: Option<[f64; 2]>,
    pub series: Vec<Series>,
}

fn padded(values: impl Iterator<Item = f64>) -> std::ops::Range<f64> {
    let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    let margin = if high - low > 1e-9 * high.abs() { 0.05 * (high - low) } else { 0.5 * high.abs().max(1.0) };
    if low > high { 0.0..1.0 } else { low - margin..high + margin }
}

/// A tick's value, without the digits that rounding left on it.
fn tick(value: f64, digits: usize) -> String {
    headstart_tables::write_number(format!("{value:.digits$e}").parse().unwrap_or(value))
}

fn shortened(name: &str) -> String {
    let shown: String = headstart_support::names::printable(name).chars().take(26).collect();
    if name.chars().count() > 26 { shown + "…" } else { shown }
}

impl Chart {
    pub fn new(title: impl Into<String>, x_label: &str, y_label: &str, series: Vec<Series>) -> Self {
        Self { title: title.into(), x_label: x_label.into(), y_label: y_label.into(), series, ..Self::default() }
    }

    /// The SVG element. plotters escapes the text in it.
    pub fn svg(&self) -> Result<String, Box<dyn std::error::Error>> {
        let (mut svg, count) = (String::new(), self.categories.len());
        let (sideways, font) = (count > 0, ("sans-serif", 15));
        let points = || self.series.iter().flat_map(|series| &series.points);
        let xs = if sideways { 0.5 - count as f64..0.5 } else { padded(points().map(|point| point[0])) };
        let ys = padded(points().flat_map(|point| [point[2], point[3]]).chain(self.y_range.into_iter().flatten()));
        let place = |x: f64, y: f64| if sideways { (y, -x) } else { (x, y) };
        {
            let area = SVGBackend::with_string(&mut svg, (440, 280.max(60 + 17 * count as u32))).into_drawing_area();
            let longest = self.categories.iter().map(|name| shortened(name).chars().count()).max().unwrap_or(0) as u32;
            let (across, up) = if sideways { (ys, xs) } else { (xs, ys) };
            let mut builder = ChartBuilder::on(&area);
            builder.margin(10).margin_right(22).x_label_area_size(38).y_label_area_size(if sideways {
                16 + 7 * longest
            } else {
                62
            });
            // Ticks are sums of steps, so the one at zero may be off by rounding.
            let [x_noise, y_noise] = [&across, &up].map(|range| 1e-9 * (range.end - range.start));
            let exact = |value: f64, noise: f64| tick(if value.abs() < noise { 0.0 } else { value }, 9);
            let mut chart = builder.build_cartesian_2d(across, up)?;
            let x_tick = |x: &f64| if self.log_x { tick(10f64.powf(*x), 1) } else { exact(*x, x_noise) };
            let y_tick = |y: &f64| match self.categories.get(-y.round() as usize) {
                Some(name) if (y - y.round()).abs() < 1e-6 => shortened(name),
                _ if sideways => String::new(),
                _ => exact(*y, y_noise),
            };
            let [x_label, y_label] =
                if sideways { [&self.y_label, ""] } else { [&self.x_label, self.y_label.as_str()] }.map(shortened);
            (chart.configure_mesh().max_light_lines(0).bold_line_style(BLACK.mix(0.07)).axis_style(BLACK.mix(0.4)))
                .x_labels(6)
                .y_labels(if sideways { count + 1 } else { 6 })
                .x_label_formatter(&x_tick)
                .y_label_formatter(&y_tick)
                .label_style(font)
                .x_desc(x_label)
                .y_desc(y_label)
                .draw()?;
            for (series, &(red, green, blue)) in self.series.iter().zip(PALETTE.iter().cycle()) {
                let (colour, points) = (RGBColor(red, green, blue), series.points.iter());
                if series.mark == Mark::Line {
                    let outline = points
                        .clone()
                        .map(|own| place(own[0], own[2]))
                        .chain(points.clone().rev().map(|own| place(own[0], own[3])));
                    chart.draw_series([Polygon::new(outline.collect::<Vec<_>>(), colour.mix(0.15))])?;
                    chart.draw_series(LineSeries::new(
                        points.map(|own| place(own[0], own[1])),
                        colour.stroke_width(2),
                    ))?;
                } else {
                    chart.draw_series(points.clone().map(|own| {
                        PathElement::new([place(own[0], own[2]), place(own[0], own[3])], colour.mix(0.5))
                    }))?;
                    chart.draw_series(points.map(|own| Circle::new(place(own[0], own[1]), 3, colour.filled())))?;
                }
            }
            let labelled = points().zip(&self.labels);
            chart.draw_series(labelled.map(|(own, label)| {
                EmptyElement::at(place(own[0], own[1])) + Text::new(shortened(label), (5, -12), font)
            }))?;
            area.present()?;
        }
        Ok(svg)
    }
}
