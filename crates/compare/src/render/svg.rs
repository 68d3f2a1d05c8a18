//! A chart with a panel for each report: size against speed on the left, savings on the right, and between
//! them the methods, smallest first. Points carry a method's rank, since names would cover one another.

use std::io::{self, Write};
use std::ops::Range;

use super::{percent, subtitle, title};
use crate::{Report, Row};

const WIDTH: f64 = 1000.0;
const MARGIN: f64 = 20.0;
/// From the top of a panel to its plots, and from its plots to its bottom.
const HEAD: f64 = 100.0;
const FOOT: f64 = 64.0;
const ROW_HEIGHT: f64 = 18.0;
const MIN_PLOT_HEIGHT: f64 = 110.0;
const SPEEDS_X: Range<f64> = 70.0..470.0;
const NAMES_X: f64 = 520.0;
const BARS_X: Range<f64> = 680.0..915.0;
const MAX_TITLE_CHARS: usize = 80;
const MAX_NAME_CHARS: usize = 22;

const STYLE: &str = "text{font:12px sans-serif;fill:#222}.title{font-size:16px;font-weight:bold}\
    .head{font-weight:bold}.note{fill:#666}.end{text-anchor:end}.middle{text-anchor:middle}\
    .grid{stroke:#e4e4e4}.axis{stroke:#666}.rank{font-size:9px;text-anchor:middle}.light{fill:#fff}\
    .gain{fill:#3573b1;stroke:#3573b1}.loss{fill:#c8552d;stroke:#c8552d}.winner{fill:#1b8a5a;stroke:#1b8a5a}\
    .hollow{fill:#fff;stroke-width:1.3}";

/// Writes a standalone SVG image of `reports`.
pub fn svg(reports: &[Report], out: &mut dyn Write) -> io::Result<()> {
    let height = reports.iter().map(panel_height).sum::<f64>() + MARGIN;
    let size = format!(r#"width="{WIDTH}" height="{height}""#);
    writeln!(out, r#"<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {WIDTH} {height}">"#)?;
    writeln!(out, r#"<style>{STYLE}</style><rect {size} fill="white"/>"#)?;
    let mut top = 0.0;
    for report in reports {
        writeln!(out, r#"<g transform="translate(0 {top})">"#)?;
        Panel { report, out }.draw()?;
        writeln!(out, "</g>")?;
        top += panel_height(report);
    }
    writeln!(out, "</svg>")
}

fn plot_height(report: &Report) -> f64 {
    (report.rows.len() as f64 * ROW_HEIGHT).max(MIN_PLOT_HEIGHT)
}

fn panel_height(report: &Report) -> f64 {
    if report.rows.is_empty() { FOOT } else { HEAD + plot_height(report) + FOOT }
}

/// Maps values onto pixels.
struct Scale {
    values: Range<f64>,
    pixels: Range<f64>,
    step: f64,
}

impl Scale {
    /// A scale that holds `values` between whole multiples of `step`.
    fn new(values: impl Iterator<Item = f64> + Clone, step: f64, pixels: Range<f64>) -> Self {
        let low = (values.clone().fold(f64::MAX, f64::min) / step).floor() * step;
        let high = (values.fold(f64::MIN, f64::max) / step).ceil() * step;
        Self { values: low..high.max(low + step), pixels, step }
    }

    /// The same, in at most about five round steps.
    fn round(values: impl Iterator<Item = f64> + Clone, pixels: Range<f64>) -> Self {
        let spread = values.clone().fold(f64::MIN, f64::max) - values.clone().fold(f64::MAX, f64::min);
        let mut steps = (0..).flat_map(|power| [1.0, 2.0, 5.0].map(|step| step * 10f64.powi(power)));
        Self::new(values, steps.find(|step| step * 5.0 >= spread).unwrap_or(1.0), pixels)
    }

    fn at(&self, value: f64) -> f64 {
        let along = (value - self.values.start) / (self.values.end - self.values.start);
        self.pixels.start + along * (self.pixels.end - self.pixels.start)
    }

    /// Each round value and its pixel.
    fn ticks(&self) -> impl Iterator<Item = (f64, f64)> {
        let values = (0..).map(|count| self.values.start + f64::from(count) * self.step);
        values.take_while(|&value| value <= self.values.end).map(|value| (value, self.at(value)))
    }
}

struct Panel<'a> {
    report: &'a Report,
    out: &'a mut dyn Write,
}

impl Panel<'_> {
    fn draw(&mut self) -> io::Result<()> {
        self.text("title", MARGIN, 30.0, &shortened(&title(self.report), MAX_TITLE_CHARS))?;
        self.text("note", MARGIN, 50.0, &subtitle(self.report))?;
        if self.report.rows.is_empty() {
            return Ok(());
        }
        let plot_y = HEAD..HEAD + plot_height(self.report);
        self.size_against_speed(plot_y.clone())?;
        self.savings(plot_y)
    }

    fn size_against_speed(&mut self, plot_y: Range<f64>) -> io::Result<()> {
        let rows = &self.report.rows;
        let size = |row: &Row| 100.0 * (1.0 - row.saving());
        let sizes = Scale::round(rows.iter().map(size), plot_y.clone());
        let speeds = Scale::new(rows.iter().flat_map(|row| row.speeds().map(f64::log10)), 1.0, SPEEDS_X);
        self.text("head", MARGIN, HEAD - 22.0, "Size, as a share of the original, against speed")?;
        for (value, y) in sizes.ticks() {
            self.line("grid", [(SPEEDS_X.start, y), (SPEEDS_X.end, y)])?;
            self.text("note end", SPEEDS_X.start - 10.0, y, &format!("{value}%"))?;
        }
        for (power, x) in speeds.ticks() {
            let decimals = (-power).max(0.0) as usize;
            self.line("grid", [(x, plot_y.start), (x, plot_y.end)])?;
            self.text("note middle", x, plot_y.end + 16.0, &format!("{:.decimals$}", 10f64.powf(power)))?;
        }
        let legend_y = plot_y.end + 36.0;
        self.text("note", SPEEDS_X.start, legend_y, "MB/s on one core")?;
        for (class, x, label) in [("gain", 330.0, "encode"), ("gain hollow", 410.0, "decode")] {
            self.dot(class, x, legend_y)?;
            self.text("note", x + 12.0, legend_y, label)?;
        }
        for (index, row) in rows.iter().enumerate().rev() {
            let [encode, decode] = row.speeds().map(|speed| speeds.at(speed.log10()));
            let (y, class, rank) = (sizes.at(size(row)), colour(index, row), (index + 1).to_string());
            self.dot(&format!("{class} hollow"), decode, y)?;
            self.text("rank", decode, y - 1.0, &rank)?;
            self.dot(class, encode, y)?;
            self.text("rank light", encode, y - 1.0, &rank)?;
        }
        Ok(())
    }

    fn savings(&mut self, plot_y: Range<f64>) -> io::Result<()> {
        let rows = &self.report.rows;
        let savings = Scale::round(rows.iter().map(|row| 100.0 * row.saving()).chain([0.0]), BARS_X);
        self.text("head", BARS_X.start, HEAD - 22.0, "Saving")?;
        for (value, x) in savings.ticks() {
            self.line(if value == 0.0 { "axis" } else { "grid" }, [(x, plot_y.start), (x, plot_y.end)])?;
            self.text("note middle", x, plot_y.end + 16.0, &value.to_string())?;
        }
        for (index, row) in rows.iter().enumerate() {
            let (y, zero, end) = (self.row_y(index), savings.at(0.0), savings.at(100.0 * row.saving()));
            let mark = if row.helpers.is_empty() { "" } else { " *" };
            let name = shortened(&row.method, MAX_NAME_CHARS) + mark;
            self.text("note end", NAMES_X - 8.0, y, &(index + 1).to_string())?;
            self.text(if index == 0 { "head" } else { "name" }, NAMES_X, y, &name)?;
            let (class, top) = (colour(index, row), y - 5.0);
            writeln!(self.out, r#"<path class="{class}" d="M{zero:.1} {top:.1}H{end:.1}v10H{zero:.1}z"/>"#)?;
            self.text("end", WIDTH - MARGIN, y, &percent(row.saving()))?;
        }
        if rows.iter().any(|row| !row.helpers.is_empty()) {
            self.text("note", NAMES_X, plot_y.end + 36.0, "* with help from other methods")?;
        }
        Ok(())
    }

    fn row_y(&self, index: usize) -> f64 {
        HEAD + (index as f64 + 0.5) * plot_height(self.report) / self.report.rows.len() as f64
    }

    /// Writes `text` with its middle at height `y`.
    fn text(&mut self, class: &str, x: f64, y: f64, text: &str) -> io::Result<()> {
        let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        writeln!(self.out, r#"<text class="{class}" x="{x:.1}" y="{:.1}">{text}</text>"#, y + 4.0)
    }

    fn line(&mut self, class: &str, [(x1, y1), (x2, y2)]: [(f64, f64); 2]) -> io::Result<()> {
        writeln!(self.out, r#"<path class="{class}" d="M{x1:.1} {y1:.1}L{x2:.1} {y2:.1}"/>"#)
    }

    fn dot(&mut self, class: &str, x: f64, y: f64) -> io::Result<()> {
        writeln!(self.out, r#"<circle class="{class}" cx="{x:.1}" cy="{y:.1}" r="7"/>"#)
    }
}

fn colour(index: usize, row: &Row) -> &'static str {
    match index {
        _ if row.saving() < 0.0 => "loss",
        0 => "winner",
        _ => "gain",
    }
}

/// The last `max` characters of `text`: the end of a path says most about it.
fn shortened(text: &str, max: usize) -> String {
    match text.chars().count().checked_sub(max) {
        Some(extra @ 1..) => "…".chars().chain(text.chars().skip(extra + 1)).collect(),
        _ => text.to_owned(),
    }
}
