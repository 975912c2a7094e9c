//! Sorting Pauli strings into bases. Strings share one if they agree on every qubit that they share, so that measuring
//! them together takes no two-qubit gate.

use std::cmp::Reverse;

use qrun_backends::sim::Basis;

use super::{Axis, PauliString};

/// Each string goes into the first basis that can take it. The longest go first, since they fit fewest, and equally long
/// ones by their axes, so that the XX, YY and ZZ of a lattice end up in three bases whatever their order.
pub(super) fn bases(strings: &[PauliString]) -> Vec<Basis> {
    let width = strings.iter().flatten().map(|&(qubit, _)| qubit + 1).max().unwrap_or(0);
    let mut order: Vec<usize> = (0..strings.len()).collect();
    order.sort_by_cached_key(|&place| {
        (Reverse(strings[place].len()), Vec::from_iter(strings[place].iter().map(|factor| factor.1)))
    });
    let mut groups: Vec<(Vec<Option<Axis>>, Vec<usize>)> = Vec::new();
    for place in order {
        let string = &strings[place];
        let agrees = |axes: &[Option<Axis>]| {
            string.iter().all(|&(qubit, axis)| axes[qubit].is_none_or(|own| own == axis))
        };
        let group = groups.iter().position(|(axes, _)| agrees(axes)).unwrap_or_else(|| {
            groups.push((vec![None; width], Vec::new()));
            groups.len() - 1
        });
        let (axes, members) = &mut groups[group];
        string.iter().for_each(|&(qubit, axis)| axes[qubit] = Some(axis));
        members.push(place);
    }
    let basis = |(axes, strings): (Vec<Option<Axis>>, Vec<usize>)| {
        let axes = axes.into_iter().enumerate().filter_map(|(qubit, axis)| Some((qubit, axis?))).collect();
        Basis { axes, strings }
    };
    groups.into_iter().map(basis).collect()
}
