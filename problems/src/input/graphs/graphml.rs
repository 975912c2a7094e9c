//! GraphML, read as a stream of XML events. Entities that a document defines for itself are never expanded.

use std::borrow::Cow;

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use rustc_hash::FxHashMap;

use super::network::{Network, Weights};
use crate::input::context::Context;
use crate::input::error::{Excerpt, Fault, Refusal, Result};
use crate::input::number;
use crate::problem::Problem;

pub(in crate::input) fn read(text: &str, context: &mut Context) -> Result<Problem> {
    let mut reader = Reader::from_str(text);
    reader.config_mut().expand_empty_elements = true;
    // Spares an event for the indentation between any two tags.
    reader.config_mut().trim_text_start = true;
    let mut parser = Parser {
        text,
        reader,
        counted: 0,
        line: 1,
        keys: FxHashMap::default(),
        edge_defaults: Vec::new(),
        node_defaults: Vec::new(),
    };
    let graphs = parser.document()?;
    context.choose(graphs)?.into_problem(context)
}

struct Parser<'a> {
    text: &'a str,
    reader: Reader<&'a [u8]>,
    /// `line` is the line on which the byte at `counted` lies.
    counted: usize,
    line: usize,
    /// The name of the attribute that each `<key>` declares.
    keys: FxHashMap<String, String>,
    /// The names and numbers that the keys give an edge that has no data of its own.
    edge_defaults: Vec<(String, String)>,
    /// And those that they give a node.
    node_defaults: Vec<(String, String)>,
}

impl<'a> Parser<'a> {
    fn document(&mut self) -> Result<Vec<Network>> {
        let root = self.child()?.filter(|root| is(root, "graphml"));
        if root.is_none() {
            return Err(
                Fault::expected("GraphML, whose root element is <graphml>", self.text.trim_start()).into()
            );
        }
        let mut graphs = Vec::new();
        while let Some(element) = self.child()? {
            if is(&element, "graph") {
                graphs.push(self.graph(&element)?);
            } else if is(&element, "key") {
                self.key(&element)?;
            } else {
                self.content()?;
            }
        }
        // Documents that were joined end to end would otherwise lose all but the first.
        loop {
            match self.event()? {
                Event::Eof => return Ok(graphs),
                Event::Start(element) => {
                    return Err(Fault::expected("the end of the file", &element).at(self.line));
                }
                _ => {}
            }
        }
    }

    fn key(&mut self, element: &BytesStart) -> Result<()> {
        let [id, name, domain] = self.attributes(element, ["id", "attr.name", "for"])?;
        let name = if name.is_empty() { &id } else { &name }.to_string();
        let is_for_edges = !["node", "graph"].iter().any(|other| domain.eq_ignore_ascii_case(other));
        let is_for_nodes = !["edge", "graph"].iter().any(|other| domain.eq_ignore_ascii_case(other));
        while let Some(child) = self.child()? {
            let content = self.content()?;
            let is_number = name.eq_ignore_ascii_case("weight") || number::is_number(content.trim());
            if is(&child, "default") && is_number {
                let default = || (name.clone(), content.trim().to_owned());
                self.node_defaults.extend(is_for_nodes.then(default));
                self.edge_defaults.extend(is_for_edges.then(default));
            }
        }
        self.keys.insert(id.into_owned(), name);
        Ok(())
    }

    fn graph(&mut self, element: &BytesStart) -> Result<Network> {
        let mut network = Network::default();
        let [edge_default] = self.attributes(element, ["edgedefault"])?;
        network.rules.directed = edge_default.eq_ignore_ascii_case("directed");

        while let Some(element) = self.child()? {
            let line = self.line;
            if is(&element, "node") {
                let [id] = self.attributes(&element, ["id"])?;
                network.add_node(&id, None, line)?;
                let mut defaults = self.node_defaults.clone();
                self.data(|name, text, _| {
                    defaults.retain(|default| !default.0.eq_ignore_ascii_case(name));
                    network.node_attribute(&id, name, text, line)
                })?;
                defaults.iter().try_for_each(|(name, text)| network.node_attribute(&id, name, text, line))?;
            } else if is(&element, "edge") {
                let [source, target, directed] =
                    self.attributes(&element, ["source", "target", "directed"])?;
                network.rules.directed |= directed.eq_ignore_ascii_case("true");
                let mut weights = Weights::default();
                for (name, text) in &self.edge_defaults {
                    network.edge_attribute(&mut weights, name, text, line)?;
                }
                self.data(|name, text, line| network.edge_attribute(&mut weights, name, text, line))?;
                network.add_edge(&source, &target, weights, line)?;
            } else if is(&element, "hyperedge") {
                return Err(
                    Fault::Unsupported { what: "a hyperedge", advice: "replace it by plain edges" }.at(line)
                );
            } else {
                self.content()?;
            }
        }
        Ok(network)
    }

    /// Passes the name, text and line of each `<data>` in the open node or edge to `take`.
    fn data(&mut self, mut take: impl FnMut(&str, &str, usize) -> Result<()>) -> Result<()> {
        while let Some(element) = self.child()? {
            if is(&element, "graph") {
                return Err(
                    Fault::Unsupported { what: "a nested graph", advice: "ungroup its nodes" }.at(self.line)
                );
            }
            let content = self.content()?;
            if is(&element, "data") {
                let [key] = self.attributes(&element, ["key"])?;
                take(self.keys.get(&*key).map_or(&key, |name| name), content.trim(), self.line)?;
            }
        }
        Ok(())
    }

    /// Opens the next child of the open element, or closes that element.
    fn child(&mut self) -> Result<Option<BytesStart<'a>>> {
        loop {
            match self.event()? {
                Event::Start(element) => return Ok(Some(element)),
                Event::End(_) => return Ok(None),
                Event::Eof => return Err(Fault::EndsEarly("before </graphml>").at(self.line)),
                _ => {}
            }
        }
    }

    /// Closes the open element, and returns the text that is directly in it.
    fn content(&mut self) -> Result<Cow<'a, str>> {
        let (mut content, mut depth) = (Cow::Borrowed(""), 0usize);
        loop {
            match (self.event()?, depth) {
                (Event::End(_), 0) => return Ok(content),
                (Event::End(_), _) => depth -= 1,
                (Event::Start(_), _) => depth += 1,
                (Event::Text(text), 0) => content += text.into_inner(),
                (Event::CData(text), 0) => content += text.into_inner(),
                (Event::GeneralRef(name), 0) => {
                    content.to_mut().push(name.resolve_char_ref().ok().flatten().unwrap_or('&'))
                }
                (Event::Eof, _) => return Err(Fault::EndsEarly("before </graphml>").at(self.line)),
                _ => {}
            }
        }
    }

    fn event(&mut self) -> Result<Event<'a>> {
        let event = self.reader.read_event();
        let position = (self.reader.buffer_position() as usize).clamp(self.counted, self.text.len());
        self.line +=
            self.text.as_bytes()[self.counted..position].iter().filter(|&&byte| byte == b'\n').count();
        self.counted = position;
        event.map_err(|error| match error {
            quick_xml::Error::Syntax(_) if position == self.text.len() => {
                Fault::EndsEarly("inside a tag").at(self.line)
            }
            _ => self.invalid(error),
        })
    }

    /// The values of the named attributes; one that is absent is empty.
    fn attributes<'e, const N: usize>(
        &self,
        element: &'e BytesStart,
        names: [&str; N],
    ) -> Result<[Cow<'e, str>; N]> {
        let mut values = [const { Cow::Borrowed("") }; N];
        for attribute in element.attributes().with_checks(false) {
            let attribute = attribute.map_err(|error| self.invalid(error))?;
            if let Some(position) = names.iter().position(|name| attribute.key.0.eq_ignore_ascii_case(name)) {
                values[position] = attribute
                    .normalized_value(XmlVersion::Implicit1_0)
                    .map_err(|error| self.invalid(error))?;
            }
        }
        Ok(values)
    }

    fn invalid(&self, error: impl std::error::Error) -> Refusal {
        Fault::Syntax { language: "XML", message: Excerpt::tame(&error.to_string(), 200) }.at(self.line)
    }
}

fn is(element: &BytesStart, name: &str) -> bool {
    element.local_name().as_ref().eq_ignore_ascii_case(name)
}
