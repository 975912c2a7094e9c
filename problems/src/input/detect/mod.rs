//! Finds a file's format from its content, its name and the problem asked for.
//!
//! Most formats announce themselves. The rest are bare tables, for which every layout that fits is read in full. If
//! two of them succeed and give different problems, the file's extension decides or the file is refused.

mod layouts;
mod signature;

use super::context::Context;
use super::error::{Fault, Result};
use super::table::{Dialect, Rows, Table};
use super::{Format, cnf, graphs, matrix, matrix_market, polynomial, program, quadratic, wcnf};
use crate::problem::{Problem, ProblemKind};

/// The format that was used, the problem, and the remarks made on the way.
type Reading<'a> = (Format, Problem, Context<'a>);

pub(super) fn read<'a>(text: &str, name: &str, mut context: Context<'a>) -> Result<Reading<'a>> {
    let kind = context.kind;
    if text.trim().is_empty() {
        return Err(Fault::Empty.into());
    }
    let (format, extension) = match context.options.format {
        Some(Format::Csv) => (None, Some(Format::Csv)),
        Some(Format::Dimacs) if Format::Cnf.holds(kind) => (Some(Format::Cnf), None),
        Some(format) => (Some(format), None),
        None => {
            let extension = Format::from_file_name(name);
            // These have no bare form that could be mistaken for them, so their own reader explains best what is wrong.
            let named =
                extension.filter(|format| matches!(format, Format::Graph6 | Format::GraphMl | Format::Gml));
            // Without its opening comment, an OPB file looks like one of lp_solve.
            let is_opb = extension == Some(Format::Opb);
            (if is_opb { extension } else { signature::find(text, kind)?.or(named) }, extension)
        }
    };
    let format = format.or(match (kind, extension) {
        (ProblemKind::Nae3Sat, _) | (ProblemKind::MaxSat, Some(Format::Cnf)) => Some(Format::Cnf),
        (ProblemKind::MaxSat, _) => Some(Format::Wcnf),
        (ProblemKind::Lp, Some(Format::Mps)) => extension,
        (ProblemKind::Lp, _) => Some(Format::Lp),
        (ProblemKind::Hubo, _) => {
            extension.filter(|it| it.holds(ProblemKind::Qubo)).or(Some(Format::PolynomialJson))
        }
        (_, Some(Format::Lp | Format::Mps | Format::Wcnf)) => extension,
        _ => None,
    });
    let Some(format) = format else { return read_bare_table(text, extension, context) };
    if !format.holds(kind) {
        return Err(Fault::WrongKind { format, kind }.into());
    }
    let problem = match format {
        Format::Dimacs => graphs::dimacs::read(text, &mut context),
        Format::GraphMl => graphs::graphml::read(text, &mut context),
        Format::Gml => graphs::gml::read(text, &mut context),
        Format::Graph6 => graphs::graph6::read(text, &mut context),
        Format::NodeLink => graphs::node_link::read(text, &mut context),
        Format::Qbsolv => quadratic::qbsolv::read(text, &mut context),
        Format::DimodJson => quadratic::dimod_json::read(text, &mut context),
        Format::Cnf if kind == ProblemKind::Nae3Sat => cnf::read(text, &mut context),
        Format::Cnf | Format::Wcnf => wcnf::read(text, format, &mut context),
        Format::Lp => program::lp::read(text, &mut context),
        Format::Mps => program::mps::read(text, &mut context),
        Format::Opb => program::opb::read(text, &mut context),
        Format::PolynomialJson => polynomial::read(text, &mut context),
        Format::OpenQaoa => quadratic::open_qaoa::read(text, &mut context),
        _ => {
            let table = Table::parse(text, Dialect::Plain, &mut context)?;
            read_rows(format, table.rows().without_titles(&mut context), &mut context)
        }
    }?;
    Ok((format, problem, context))
}

fn read_rows(format: Format, rows: Rows, context: &mut Context) -> Result<Problem> {
    match format {
        Format::Rudy => graphs::rudy::read(rows, context),
        Format::Metis => graphs::metis::read(rows, context),
        Format::Matrix => matrix::read(rows, context),
        Format::MatrixMarket => matrix_market::read(rows, context),
        Format::BiqMac => quadratic::triangle::read_biq_mac(rows, context),
        Format::OrLibrary => quadratic::triangle::read_or_library(rows, context),
        Format::Coo => quadratic::coo::read(rows, context),
        _ => graphs::edge_list::read(rows, context),
    }
}

fn read_bare_table<'a>(
    text: &str,
    extension: Option<Format>,
    mut context: Context<'a>,
) -> Result<Reading<'a>> {
    let table = Table::parse(text, Dialect::Plain, &mut context)?;
    let rows = table.rows().without_titles(&mut context);
    let candidates = layouts::candidates(rows, extension, &mut context)?;

    let mut accepted: Option<Reading> = None;
    let mut first_refusal = None;
    for format in candidates {
        let mut attempt = context.clone();
        match (read_rows(format, rows, &mut attempt), &accepted) {
            (Ok(problem), _) if Some(format) == extension => return Ok((format, problem, attempt)),
            (Ok(problem), None) => accepted = Some((format, problem, attempt)),
            (Ok(problem), Some((first, earlier, _))) if problem != *earlier => {
                return Err(Fault::Ambiguous { first: *first, second: format }.into());
            }
            (Ok(_), Some(_)) => {}
            (Err(refusal), _) => first_refusal = first_refusal.or(Some(refusal.assuming(format))),
        }
    }
    accepted.ok_or_else(|| first_refusal.unwrap_or_else(|| Fault::Empty.into()))
}
