//! A panel of labelled rows over one horizontal axis.

use super::axis::Axis;
use super::style::Style;
use super::svg::{Drawing, GRID, LINE_HEIGHT, MUTED, fitted, text_width, wrapped};

const LEFT: f64 = 8.0;
const RIGHT_MARGIN: f64 = 12.0;
const TOP: f64 = 24.0;
const ROW: f64 = 32.0;
const SLIM_ROW: f64 = 24.0;
const AXIS: f64 = 42.0;
/// The least space between a label and its figures.
const GAP: f64 = 10.0;

#[derive(Clone, Debug)]
pub(super) enum Mark {
    Dot(f64, Style),
    /// A thin line, for a spread.
    Whisker([f64; 2], Style),
    /// A thick one, for a gain or a share.
    Bar([f64; 2], Style),
}

#[derive(Clone, Debug)]
pub(super) struct Rung {
    pub label: String,
    /// The figures, set at the right.
    pub note: String,
    pub marks: Vec<Mark>,
}

impl Rung {
    pub(crate) fn places(&self) -> impl Iterator<Item = f64> {
        self.marks.iter().flat_map(|mark| match *mark {
            Mark::Dot(at, _) => [at; 2],
            Mark::Whisker(ends, _) | Mark::Bar(ends, _) => ends,
        })
    }

    /// The lines of the label, and the note, which stands beside the last of them.
    fn text(&self, room: f64) -> (Vec<String>, String) {
        let (mut lines, note) = (wrapped(&self.label, room), fitted(&self.note, room));
        let fits = |line: &str| text_width(line) + GAP + text_width(&note) <= room;
        if let Some(last) = lines.pop_if(|last| !fits(last)) {
            let breaks = last.match_indices(' ').map(|(at, _)| (&last[..at], &last[at + 1..]));
            let evenest =
                breaks.filter(|(_, tail)| fits(tail)).min_by_key(|(a, b)| a.len().abs_diff(b.len()));
            let (head, tail) = evenest.unwrap_or((&last, ""));
            lines.extend([head.into(), tail.into()]);
        }
        (lines, note)
    }
}

pub(super) fn draw(width: f64, title: &str, axis: &Axis, rungs: &[Rung]) -> Drawing {
    let right = width - RIGHT_MARGIN;
    let widest = |text: fn(&Rung) -> &str| {
        rungs.iter().map(|rung| text_width(text(rung))).fold(0.0, f64::max) + 2.0 * GAP
    };
    let beside = [LEFT + widest(|rung| &rung.label), right - widest(|rung| &rung.note)];
    // Where there is room, a rung's words stand beside its track, and otherwise above it.
    let is_beside = beside[1] - beside[0] >= width / 2.0;
    let ([start, end], row, raised) =
        if is_beside { (beside, SLIM_ROW, -4.0) } else { ([LEFT, right], ROW, 10.0) };
    let texts: Vec<_> = rungs.iter().map(|rung| rung.text(right - LEFT)).collect();
    let height = |lines: &[String]| row + LINE_HEIGHT * (lines.len() as f64 - 1.0);
    let top = if title.is_empty() { 0.0 } else { TOP };
    let bottom = top + texts.iter().map(|(lines, _)| height(lines)).sum::<f64>() + 4.0;
    let mut drawing = Drawing::new(width, bottom + AXIS);
    let across = |value: f64| start + axis.share(value) * (end - start);
    drawing.title(LEFT, title);
    let mut reached = top;
    for (rung, (lines, note)) in rungs.iter().zip(&texts) {
        reached += height(lines);
        let (text, track) = (reached - 10.0 - raised, reached - 10.0);
        drawing.line(&[[start, track], [end, track]], GRID, 1.0, "");
        for (tick, _) in &axis.ticks {
            drawing.line(&[[across(*tick), track - 3.0], [across(*tick), track + 3.0]], GRID, 1.0, "");
        }
        drawing.with_tip(&format!("{}: {}", rung.label, rung.note), |drawing| {
            for (above, line) in lines.iter().rev().enumerate().rev() {
                drawing.text([LEFT, text - LINE_HEIGHT * above as f64], "start", "", line);
            }
            drawing.note([right, text], "end", note);
            for mark in &rung.marks {
                match *mark {
                    Mark::Dot(at, style) => style.mark(drawing, [across(at), track]),
                    Mark::Whisker(ends, style) => {
                        drawing.line(&ends.map(|end| [across(end), track]), style.colour, 1.3, "")
                    }
                    Mark::Bar(ends, style) => {
                        drawing.line(&ends.map(|end| [across(end), track]), style.colour, 8.0, "")
                    }
                }
            }
        });
    }
    drawing.line(&[[start, bottom], [end, bottom]], MUTED, 1.0, "");
    for (tick, name) in &axis.ticks {
        drawing.line(&[[across(*tick), bottom], [across(*tick), bottom + 4.0]], MUTED, 1.0, "");
        let half = text_width(name) / 2.0;
        drawing.note([across(*tick).max(half).min(width - half), bottom + 17.0], "middle", name);
    }
    drawing.text([(start + end) / 2.0, bottom + 35.0], "middle", "", &axis.label);
    drawing
}

/// Gives each stage of the algorithms a colour, in the order in which they are met.
#[derive(Default)]
pub(super) struct StageColours(Vec<String>);

impl StageColours {
    fn style(&mut self, stage: &str) -> Style {
        let known = self.0.iter().position(|name| name == stage);
        Style::stage(known.unwrap_or_else(|| {
            self.0.push(stage.into());
            self.0.len() - 1
        }))
    }

    /// A dot where the first stage ended, and a bar for what each later one added. `write` spells a figure.
    pub(crate) fn rung(
        &mut self,
        label: &str,
        first: (&str, f64),
        gains: &[(&str, f64)],
        write: fn(f64) -> String,
    ) -> Rung {
        let start = self.style(first.0);
        let (mut reached, mut note, mut marks) = (first.1, write(first.1), Vec::new());
        for &(stage, gain) in gains {
            note += &format!(" {} {}", if gain < 0.0 { '−' } else { '+' }, write(gain.abs()));
            marks.push(Mark::Bar([reached, reached + gain], self.style(stage)));
            reached += gain;
        }
        marks.push(Mark::Dot(first.1, start));
        Rung { label: label.into(), note, marks }
    }

    pub(crate) fn legend(&self) -> impl Iterator<Item = (String, Style)> {
        self.0.iter().enumerate().map(|(index, name)| (name.clone(), Style::stage(index)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_label_is_kept_whole_and_clear_of_its_figures() {
        let labels =
            ["greedy", "bdsw steps=3000 windows=weak-connected, blind", &"0".repeat(40), &"a b".repeat(90)];
        for label in labels {
            let rung = Rung { label: label.into(), note: "0.986 + 0.003".into(), marks: Vec::new() };
            let (lines, note) = rung.text(320.0);
            assert_eq!((lines.join(" ").trim_end(), &note), (label, &rung.note));
            assert!(lines.iter().all(|line| text_width(line) <= 320.0), "{lines:?}");
            assert!(text_width(lines.last().unwrap()) + text_width(&note) < 320.0, "{lines:?}");
        }
    }
}
