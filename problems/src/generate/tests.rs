use super::*;
use crate::input::{ReadOptions, parse_problem};

fn graph(generator: Generator, seed: u64) -> Graph {
    generate(&generator, seed).unwrap().graph().unwrap().clone()
}

fn erdos_renyi(nodes: usize, probability: Option<f64>, edges: Option<usize>) -> Generator {
    Generator::ErdosRenyi { nodes, probability, edges }
}

/// Every device is a triangle here.
fn generate(generator: &Generator, seed: u64) -> Result<Problem, GenerateError> {
    super::generate(generator, seed, |_, _| Ok((3, vec![(0, 1), (0, 2), (1, 2)])))
}

#[test]
fn regular_graphs_exist_for_every_possible_degree() {
    for (nodes, degree) in (1..20).flat_map(|nodes| (0..nodes).map(move |degree| (nodes, degree))) {
        if nodes * degree % 2 == 0 {
            let graph = graph(Generator::Regular { nodes, degree }, 7);
            assert!((0..nodes).all(|v| graph.degree(v) == degree), "{nodes} nodes of degree {degree}");
        }
    }
}

#[test]
fn every_pair_is_equally_likely_to_be_an_edge() {
    const DRAWS: u64 = 3000;
    for (generator, chance) in [
        (erdos_renyi(6, Some(0.3), None), 0.3),
        (erdos_renyi(6, Some(0.0), None), 0.0),
        (erdos_renyi(6, Some(1.0), None), 1.0),
        (erdos_renyi(6, None, Some(3)), 0.2),
        (erdos_renyi(6, None, Some(12)), 0.8),
        (Generator::Regular { nodes: 6, degree: 2 }, 0.4),
    ] {
        let mut hits = [[0.0; 6]; 6];
        for seed in 0..DRAWS {
            graph(generator.clone(), seed).edges().for_each(|edge| hits[edge.v][edge.u] += 1.0);
        }
        let (mean, deviation) = (DRAWS as f64 * chance, (DRAWS as f64 * chance * (1.0 - chance)).sqrt());
        let mut counts = hits.iter().enumerate().flat_map(|(v, row)| &row[..v]);
        assert!(counts.all(|count| (count - mean).abs() <= 5.0 * deviation), "{generator:?}: {hits:?}");
    }
    assert_eq!(graph(erdos_renyi(100_000, None, Some(77)), 1).num_edges(), 77);
}

#[test]
fn karloff_graphs_have_their_closed_form_size_and_cut() {
    let petersen = graph(Generator::Karloff { m: 5, t: Some(2), b: 0 }, 0);
    assert_eq!((petersen.num_vertices(), petersen.num_edges()), (10, 15));
    for (b, edges, cut) in [(1, 3150, 2520.0), (2, 12600, 7560.0)] {
        let graph = graph(Generator::Karloff { m: 10, t: None, b }, 0);
        // The later half of the subsets are those with the last element; that cut weighs |E| (1 - 2b/m).
        let side: Vec<bool> = (0..252).map(|v| v >= 126).collect();
        assert_eq!((graph.num_vertices(), graph.num_edges(), graph.cut_weight(&side)), (252, edges, cut));
    }
}

#[test]
fn files_read_back_as_the_instance_and_follow_the_seed() {
    for generator in [
        Generator::Regular { nodes: 12, degree: 3 },
        erdos_renyi(30, Some(0.02), None),
        Generator::Nae3Sat { variables: 9, clauses: 5 },
        Generator::Qubo { variables: 8, density: 0.2 },
        Generator::Native { device: "triangle".into(), nodes: None, weights: Weights::default() },
    ] {
        let problem = generate(&generator, 5).unwrap();
        let text = file_text(&problem, &generator, 5);
        let loaded =
            parse_problem(text.as_bytes(), "any.csv", problem.kind(), &ReadOptions::default()).unwrap();
        assert_eq!((&loaded.problem, loaded.warnings.len()), (&problem, 0), "{text}");
        assert_ne!(generate(&generator, 6).unwrap(), problem);
    }
}

#[test]
fn impossible_and_oversized_settings_are_refused() {
    for generator in [
        Generator::Regular { nodes: 5, degree: 3 },
        Generator::Regular { nodes: 4, degree: 4 },
        Generator::Regular { nodes: 0, degree: 0 },
        Generator::Regular { nodes: usize::MAX, degree: usize::MAX },
        erdos_renyi(4, None, None),
        erdos_renyi(4, Some(0.5), Some(2)),
        erdos_renyi(4, Some(f64::NAN), None),
        erdos_renyi(4, None, Some(7)),
        erdos_renyi(1_000_000, Some(0.5), None),
        Generator::Karloff { m: 4, t: Some(3), b: 0 },
        Generator::Karloff { m: 60, t: Some(30), b: 1 },
        Generator::Nae3Sat { variables: 2, clauses: 1 },
        Generator::Nae3Sat { variables: 3, clauses: usize::MAX },
        Generator::Qubo { variables: 3, density: 1.5 },
    ] {
        assert!(generate(&generator, 0).is_err(), "{generator:?}");
    }
}
