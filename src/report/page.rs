//! The HTML page. It takes plain text only, and escapes all of it.

use super::figure::Figure;
use super::svg::escape;

const STYLE: &str = include_str!("page.css");

/// A finished report.
pub(crate) struct Rendered {
    pub html: String,
    /// Each figure's name and its SVG file.
    pub plots: Vec<(String, String)>,
}

pub(super) struct Page {
    title: String,
    body: String,
    plots: Vec<(String, String)>,
    /// What every figure's file says of data that no hardware gave.
    provenance: Option<String>,
}

/// Where a device's shots came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    Simulator,
    Emulator,
    Hardware,
}

impl Page {
    pub(crate) fn new(kind: &str, title: &str) -> Self {
        let body = format!("<p class=\"kind\">{}</p>\n<h1>{}</h1>\n", escape(kind), escape(title));
        Self { title: title.into(), body, plots: Vec::new(), provenance: None }
    }

    /// Has every later figure's file say which of these devices were no hardware.
    pub(crate) fn mark_figures(&mut self, devices: &[(&str, Source)]) {
        let sentence = |(source, start): (Source, &str)| {
            let names: Vec<_> =
                devices.iter().filter(|device| device.1 == source).map(|device| device.0).collect();
            (!names.is_empty()).then(|| format!("{start}: {}.", names.join(", ")))
        };
        let kinds =
            [(Source::Emulator, "Emulated, not hardware"), (Source::Simulator, "Simulated, not hardware")];
        let sentences: Vec<_> = kinds.into_iter().filter_map(sentence).collect();
        self.provenance = (!sentences.is_empty()).then(|| sentences.join(" "));
    }

    pub(crate) fn heading(&mut self, text: &str) {
        self.body += &format!("<h2>{}</h2>\n", escape(text));
    }

    pub(crate) fn paragraph(&mut self, text: &str) {
        self.body += &format!("<p>{}</p>\n", escape(text));
    }

    /// The sentences that a reader in a hurry needs.
    pub(crate) fn verdict(&mut self, text: &str) {
        self.body += &format!("<p class=\"verdict\">{}</p>\n", escape(text));
    }

    /// Something that the reader must know before trusting the figures.
    pub(crate) fn notice(&mut self, text: &str) {
        self.body += &format!("<p class=\"notice\">{}</p>\n", escape(text));
    }

    pub(crate) fn facts(&mut self, facts: &[(&str, String)]) {
        let fact = |(name, value): &(&str, String)| {
            format!("<div><dt>{}</dt><dd>{}</dd></div>", escape(name), escape(value))
        };
        self.body += &format!("<dl>{}</dl>\n", facts.iter().map(fact).collect::<String>());
    }

    /// A figure without panels is left out.
    pub(crate) fn figure(&mut self, figure: &Figure) {
        if !figure.is_empty() {
            self.body += &format!(
                "<h2 id=\"{}\">{}</h2>\n{}",
                escape(&figure.name),
                escape(&figure.title),
                figure.html()
            );
            self.plots.push((figure.name.clone(), figure.svg(self.provenance.as_deref())));
        }
    }

    /// The first `text_columns` are set left, and the others, which hold numbers, right.
    pub(crate) fn table(&mut self, headings: &[&str], text_columns: usize, rows: &[Vec<String>]) {
        let cell = |tag: &str, column: usize, text: &str| {
            format!(
                "<{tag}{}>{}</{tag}>",
                if column < text_columns { " class=\"text\"" } else { "" },
                escape(text)
            )
        };
        let head: String =
            headings.iter().enumerate().map(|(column, text)| cell("th", column, text)).collect();
        let row = |row: &Vec<String>| {
            format!(
                "<tr>{}</tr>\n",
                row.iter().enumerate().map(|(column, text)| cell("td", column, text)).collect::<String>()
            )
        };
        let rows: String = rows.iter().map(row).collect();
        self.body += &format!(
            "<div class=\"scroll\"><table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{rows}</tbody></table></div>\n"
        );
    }

    pub(crate) fn listing(&mut self, text: &str) {
        self.body += &format!("<pre>{}</pre>\n", escape(text));
    }

    /// Whatever `fill` adds is behind a line that opens it.
    pub(crate) fn fold(&mut self, summary: &str, is_open: bool, fill: impl FnOnce(&mut Self)) {
        self.body += &format!(
            "<details{}><summary>{}</summary>\n",
            if is_open { " open" } else { "" },
            escape(summary)
        );
        fill(self);
        self.body += "</details>\n";
    }

    pub(crate) fn finish(self) -> Rendered {
        let html = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n<main>\n{}\
             <footer>Made by qrun {}.</footer>\n</main>\n</body>\n</html>\n",
            escape(&self.title),
            self.body,
            env!("CARGO_PKG_VERSION"),
        );
        Rendered { html, plots: self.plots }
    }
}
