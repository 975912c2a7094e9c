//! The Graph Modelling Language: nested lists of keys and values.
//!
//! Only `graph`, and `node` and `edge` within it, are entered. Other lists are skipped by counting brackets, so no
//! depth of nesting reaches the stack.

use std::borrow::Cow;

use super::network::{Network, Weights};
use crate::input::context::Context;
use crate::input::error::{Fault, Result};
use crate::input::number;
use crate::problem::Problem;

pub(in crate::input) fn read(text: &str, context: &mut Context) -> Result<Problem> {
    let mut parser = Parser { rest: text, line: 1 };
    let mut graphs = Vec::new();
    let mut previous = None;
    // Outside a graph there may be anything, such as `Creator "..."` or a title.
    while let Some(token) = parser.token()? {
        match (previous, token) {
            (Some(Token::Text(key)), Token::Open) if key.eq_ignore_ascii_case("graph") => {
                graphs.push(parser.graph()?)
            }
            (_, Token::Open) => parser.skip_list()?,
            (_, Token::Close) => return Err(Fault::expected("a key", "]").at(parser.line)),
            _ => {}
        }
        previous = Some(token);
    }
    if graphs.is_empty() {
        return Err(Fault::expected("GML, with a list `graph [ ... ]`", text.trim_start()).into());
    }
    context.choose(graphs)?.into_problem(context)
}

#[derive(Clone, Copy)]
enum Token<'a> {
    Open,
    Close,
    /// A word, a number or a string without its quotes.
    Text(&'a str),
}

struct Parser<'a> {
    rest: &'a str,
    line: usize,
}

impl<'a> Parser<'a> {
    fn graph(&mut self) -> Result<Network> {
        let mut network = Network::default();
        while let Some((key, value)) = self.pair()? {
            let is = |name| key.eq_ignore_ascii_case(name);
            match value {
                None if is("node") => self.node(&mut network)?,
                None if is("edge") => self.edge(&mut network)?,
                None => self.skip_list()?,
                Some(flag) if is("directed") => network.rules.directed = flag != "0",
                Some(flag) if is("multigraph") => network.rules.multigraph = flag != "0",
                Some(_) => {}
            }
        }
        Ok(network)
    }

    fn node(&mut self, network: &mut Network) -> Result<()> {
        let line = self.line;
        let mut id = "";
        let mut label = None;
        let mut attributes = Vec::new();
        while let Some((key, value)) = self.scalar_pair()? {
            if key.eq_ignore_ascii_case("id") {
                id = value;
            } else if key.eq_ignore_ascii_case("label") {
                label = Some(unescaped(value).trim().to_owned());
            } else {
                attributes.push((key, value));
            }
        }
        network.add_node(&unescaped(id), label, line)?;
        attributes
            .into_iter()
            .try_for_each(|(name, text)| network.node_attribute(&unescaped(id), name, text, line))
    }

    fn edge(&mut self, network: &mut Network) -> Result<()> {
        let line = self.line;
        let (mut source, mut target, mut weights) = ("", "", Weights::default());
        while let Some((key, value)) = self.scalar_pair()? {
            if key.eq_ignore_ascii_case("source") {
                source = value;
            } else if key.eq_ignore_ascii_case("target") {
                target = value;
            } else {
                network.edge_attribute(&mut weights, key, value, self.line)?;
            }
        }
        network.add_edge(&unescaped(source), &unescaped(target), weights, line)
    }

    /// The next key of the open list, with its value or `None` if that is a list, which is then open.
    fn pair(&mut self) -> Result<Option<(&'a str, Option<&'a str>)>> {
        let key = match self.token_in_list()? {
            Token::Close => return Ok(None),
            Token::Text(key) if key.starts_with(|c: char| c.is_alphabetic() || c == '_') => key,
            Token::Text(other) => return Err(Fault::expected("a key", other).at(self.line)),
            Token::Open => return Err(Fault::expected("a key", "[").at(self.line)),
        };
        match self.token_in_list()? {
            Token::Open => Ok(Some((key, None))),
            // networkx writes floats in capitals.
            Token::Text(value) => Ok(Some((key, Some(number::without_numpy_call(value, "NP.FLOAT64"))))),
            Token::Close => Err(Fault::expected("a value", "]").at(self.line)),
        }
    }

    /// The next key of the open list whose value is not a list.
    fn scalar_pair(&mut self) -> Result<Option<(&'a str, &'a str)>> {
        loop {
            match self.pair()? {
                Some((key, Some(value))) => return Ok(Some((key, value))),
                // These belong in the graph itself, so a bracket is missing before them.
                Some((key @ ("node" | "edge"), None)) => {
                    return Err(Fault::expected("`]`", key).at(self.line));
                }
                Some((_, None)) => self.skip_list()?,
                None => return Ok(None),
            }
        }
    }

    fn skip_list(&mut self) -> Result<()> {
        let mut depth = 1usize;
        while depth > 0 {
            match self.token_in_list()? {
                Token::Open => depth += 1,
                Token::Close => depth -= 1,
                Token::Text(_) => {}
            }
        }
        Ok(())
    }

    fn token_in_list(&mut self) -> Result<Token<'a>> {
        self.token()?.ok_or_else(|| Fault::EndsEarly("before a closing `]`").at(self.line))
    }

    fn token(&mut self) -> Result<Option<Token<'a>>> {
        loop {
            self.advance(self.rest.len() - self.rest.trim_start().len());
            let rest = self.rest;
            let (token, length) = match rest.as_bytes().first() {
                None => return Ok(None),
                Some(b'#') => {
                    self.advance(rest.find('\n').unwrap_or(rest.len()));
                    continue;
                }
                Some(b'[') => (Token::Open, 1),
                Some(b']') => (Token::Close, 1),
                Some(b'"') => {
                    let (string, _) = rest[1..]
                        .split_once('"')
                        .ok_or_else(|| Fault::EndsEarly("inside a string").at(self.line))?;
                    (Token::Text(string), string.len() + 2)
                }
                Some(_) => {
                    let length = rest
                        .find(|c: char| c.is_whitespace() || matches!(c, '[' | ']' | '"'))
                        .unwrap_or(rest.len());
                    (Token::Text(&rest[..length]), length)
                }
            };
            self.advance(length);
            return Ok(Some(token));
        }
    }

    fn advance(&mut self, length: usize) {
        let (passed, rest) = self.rest.split_at(length);
        self.line += passed.bytes().filter(|&byte| byte == b'\n').count();
        self.rest = rest;
    }
}

/// GML spells other characters as `&#233;`. A stray `&` is left as it is.
fn unescaped(text: &str) -> Cow<'_, str> {
    quick_xml::escape::unescape(text).unwrap_or(text.into())
}
