//! Panels with a legend and a caption: as part of the page, and as a file of its own.

use super::chart::{Form, Line};
use super::style::Style;
use super::svg::{Drawing, LINE_HEIGHT, escape, text_width, wrapped};

/// The width of a figure on a desktop and in its file, and of a panel on a phone.
const WIDE: f64 = 1100.0;
const NARROW: f64 = 340.0;
/// The most panels in one row.
const COLUMNS: usize = 3;
const GAP: f64 = 12.0;
const SWATCH: [f64; 2] = [26.0, 12.0];
const LEGEND_ROW: f64 = 18.0;

/// What a legend shows for one of its entries.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Swatch {
    Line(Style, Form),
    Dot(Style),
    Bar(Style),
}

impl Swatch {
    fn draw(self) -> Drawing {
        let mut drawing = Drawing::new(SWATCH[0], SWATCH[1]);
        let [left, middle, right] = [1.0, SWATCH[0] / 2.0, SWATCH[0] - 1.0].map(|x| [x, SWATCH[1] / 2.0]);
        match self {
            Self::Line(style, Form::Area) => {
                drawing.line(&[left, right], style.colour, SWATCH[1] - 2.0, r#"stroke-opacity="0.22""#);
                style.stroke(&mut drawing, &[[left[0], 1.0], [right[0], 1.0]]);
            }
            Self::Line(style, Form::Upright) => {
                style.stroke(&mut drawing, &[[middle[0], 0.0], [middle[0], SWATCH[1]]])
            }
            Self::Line(style, _) => style.stroke(&mut drawing, &[left, right]),
            Self::Bar(style) => drawing.line(&[[6.0, left[1]], right], style.colour, 8.0, ""),
            Self::Dot(_) => {}
        }
        if let Self::Line(style, Form::Markers) | Self::Dot(style) = self {
            style.mark(&mut drawing, middle);
        }
        drawing
    }
}

pub(super) struct Figure {
    /// The stem of its file, and its anchor in the page.
    pub name: String,
    pub title: String,
    pub caption: String,
    panels: Vec<Drawing>,
    /// The same drawn for a phone. Merely scaled down, their text could not be read.
    narrow: Vec<Drawing>,
    pub legend: Vec<(String, Swatch)>,
}

impl Figure {
    pub(crate) fn new(name: impl Into<String>, title: impl Into<String>, caption: impl Into<String>) -> Self {
        Self {
            name: name.into(),
            title: title.into(),
            caption: caption.into(),
            panels: Vec::new(),
            narrow: Vec::new(),
            legend: Vec::new(),
        }
    }

    /// With the panels that `draw` makes for a given width, which share each row of the page evenly.
    pub(crate) fn with_panels(self, draw: impl Fn(f64) -> Vec<Drawing>) -> Self {
        let narrow = draw(NARROW);
        let columns = columns(narrow.len()) as f64;
        Self { panels: draw(((WIDE + GAP) / columns - GAP).floor()), narrow, ..self }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.panels.is_empty()
    }

    /// Adds to the legend those of `lines` that it lacks.
    pub(crate) fn name_lines(&mut self, lines: &[Line]) {
        for entry in lines.iter().map(|line| (line.label.clone(), Swatch::Line(line.style, line.form))) {
            if !self.legend.contains(&entry) {
                self.legend.push(entry);
            }
        }
    }

    pub(crate) fn html(&self) -> String {
        let entry = |(label, swatch): &(String, Swatch)| {
            format!("<li>{}{}</li>", swatch.draw().element(r#"aria-hidden="true""#), escape(label))
        };
        let legend: String = self.legend.iter().map(entry).collect();
        let legend = if legend.is_empty() { legend } else { format!("<ul class=\"legend\">{legend}</ul>\n") };
        let attributes = format!(r#"role="img" aria-label="{}""#, escape(&self.title));
        let all = |panels: &[Drawing]| {
            panels.iter().map(|panel| panel.element(&attributes) + "\n").collect::<String>()
        };
        format!(
            "<figure>\n{legend}<div class=\"wide\" style=\"--columns:{}\">\n{}</div>\n<div class=\"narrow\">\n{}</div>\n\
             <figcaption>{}</figcaption>\n</figure>\n",
            columns(self.panels.len()),
            all(&self.panels),
            all(&self.narrow),
            escape(&self.caption)
        )
    }

    /// The file, headed by its title and by `provenance`, since it will be shown without its page.
    pub(crate) fn svg(&self, provenance: Option<&str>) -> String {
        let columns = columns(self.panels.len());
        let row_width = |row: &[Drawing]| row.iter().map(|panel| panel.width + GAP).sum::<f64>() + GAP;
        let width = self.panels.chunks(columns).map(row_width).fold(0.0, f64::max);
        let (mut content, mut top) = (Drawing::new(width, 0.0), GAP + LINE_HEIGHT / 2.0);
        content.title(2.0 * GAP, &self.title);
        for line in provenance.iter().flat_map(|text| wrapped(text, width - 4.0 * GAP)) {
            top += LINE_HEIGHT;
            content.text([2.0 * GAP, top - 3.0], "start", r##"fill="#b04a00""##, &line);
        }
        for row in self.panels.chunks(columns) {
            let mut left = GAP;
            for panel in row {
                content.place([left, top], panel);
                left += panel.width + GAP;
            }
            top += row.iter().map(|panel| panel.height).fold(0.0, f64::max) + GAP / 2.0;
        }
        let mut left = 2.0 * GAP;
        for (label, swatch) in &self.legend {
            let needed = SWATCH[0] + 5.0 + text_width(label) + GAP;
            if left + needed > width && left > 2.0 * GAP {
                (left, top) = (2.0 * GAP, top + LEGEND_ROW);
            }
            content.place([left, top + 2.0], &swatch.draw());
            for (row, line) in wrapped(label, width - left - SWATCH[0] - 5.0 - GAP).iter().enumerate() {
                top += if row > 0 { LINE_HEIGHT } else { 0.0 };
                content.text([left + SWATCH[0] + 5.0, top + 12.0], "start", "", line);
            }
            left += needed;
        }
        let mut sheet =
            Drawing::new(width, top + if self.legend.is_empty() { 0.0 } else { LEGEND_ROW + GAP / 2.0 });
        sheet.rectangle([0.0, 0.0], [sheet.width, sheet.height], "#fff");
        sheet.place([0.0, 0.0], &content);
        sheet.element(r#"xmlns="http://www.w3.org/2000/svg""#) + "\n"
    }
}

/// Four panels look better as a square than as three and one.
fn columns(panels: usize) -> usize {
    if panels == 4 { 2 } else { panels.clamp(1, COLUMNS) }
}
