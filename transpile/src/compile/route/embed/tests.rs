use super::*;
use crate::compile::tests::{Dice, device};

fn whole_map(device: &crate::device::Device) -> CouplingMap {
    CouplingMap::new(device, device.components().concat())
}

/// The least cost of a path, or of a cycle, of each length, by trying them all.
fn by_brute_force(map: &CouplingMap, is_closed: bool) -> Vec<f32> {
    let mut least = vec![f32::INFINITY; map.len() + 1];
    let mut paths: Vec<Vec<Site>> = map.sites().map(|site| vec![site]).collect();
    while let Some(path) = paths.pop() {
        let (first, last) = (path[0], path[path.len() - 1]);
        if !is_closed || path.len() > 2 && map.adjacent(first, last) {
            least[path.len()] = least[path.len()].min(line_cost(&path, map, is_closed));
        }
        let onward = map.links[last].iter().filter(|link| !path.contains(&link.0));
        paths.extend(onward.map(|link| [&path[..], &[link.0]].concat()));
    }
    least
}

fn line_cost(line: &[Site], map: &CouplingMap, is_closed: bool) -> f32 {
    let pairs = line.iter().zip(line.iter().cycle().skip(1)).take(line.len() - usize::from(!is_closed));
    let gates = pairs.map(|(&a, &b)| if map.adjacent(a, b) { map.gate_cost(a, b) } else { f32::INFINITY });
    gates.chain(line.iter().map(|&site| map.readout[site])).sum()
}

fn assert_embeds(graph: &InteractionGraph, map: &CouplingMap) {
    let sites =
        exact_layout(graph, &vec![0.0; graph.width()], map, Effort::Default).expect("a layout exists");
    assert_eq!(sites.iter().collect::<std::collections::BTreeSet<_>>().len(), graph.width());
    assert!(graph.pairs().all(|(a, b, _)| map.adjacent(sites[a], sites[b])));
}

#[test]
fn the_sweep_finds_the_cheapest_line_of_every_length() {
    for seed in 0..40 {
        let map = whole_map(&Dice::new(seed).device(4 + seed as usize % 4));
        let grid = whole_map(&device("grid:3x4"));
        for (map, is_closed) in
            [(&map, false), (&map, true), (&grid, seed == 0)].into_iter().take(if seed < 2 { 3 } else { 2 })
        {
            let wanted = Wanted { is_closed, lengths: 2..=map.len(), gates: 1.0, readings: 1.0 };
            let lines = Lines::sweep(map, &wanted, SWEEP_CELLS);
            for (length, least) in by_brute_force(map, is_closed).into_iter().enumerate().skip(2) {
                match lines.as_ref().and_then(|lines| lines.of_length(length)) {
                    Some(line) => {
                        assert!((line_cost(&line, map, is_closed) - least).abs() < 1e-3, "{seed} {length}")
                    }
                    None => assert!(least.is_infinite(), "{seed} {length}"),
                }
            }
        }
    }
}

#[test]
fn the_longest_chain_of_a_chip_is_found() {
    let map = whole_map(&device("heavy-hex:7"));
    let wanted = Wanted { is_closed: false, lengths: map.len() / 2..=map.len(), gates: 1.0, readings: 0.0 };
    let lines = Lines::sweep(&map, &wanted, SWEEP_CELLS).unwrap();
    let longest = (0..map.len()).rev().find(|&length| lines.of_length(length).is_some()).unwrap();
    assert!(4 * longest > 3 * map.len());
    assert_embeds(&InteractionGraph::new(longest, (1..longest).map(|wire| (wire - 1, wire, 1.0))), &map);
}

#[test]
fn a_large_part_of_a_chip_is_found_under_other_numbers() {
    for (seed, spec) in ["sim-dongling", "heavy-hex:7", "grid:9x9"].repeat(2).into_iter().enumerate() {
        let (map, mut dice) = (whole_map(&device(spec)), Dice::new(seed as u64));
        let mut part =
            crate::compile::route::coupling::ball(&map.links, Site::at(dice.below(50)), 3 * map.len() / 4).0;
        (1..part.len()).for_each(|place| part.swap(place, dice.below(place + 1)));
        let pairs = (0..part.len()).flat_map(|a| (0..a).map(move |b| (a, b, 1.0)));
        let graph =
            InteractionGraph::new(part.len(), pairs.filter(|&(a, b, _)| map.adjacent(part[a], part[b])));
        assert_embeds(&graph, &map);
        let partners = graph.partners.iter().map(|list| list.iter().map(|partner| partner.0).collect());
        let sites = target(&map).fit(&Hops::new(partners.collect()), FIT_STEPS).unwrap();
        assert!(graph.pairs().all(|(a, b, _)| map.adjacent(sites[a].unwrap(), sites[b].unwrap())));
    }
}
