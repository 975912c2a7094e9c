//! Each format gives the problem that its fixture describes.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use super::*;

const HOUSE: &str = "1-2:1 1-4:2.5 2-3:3 3-4:-1 3-5:4 4-5:2";

fn optimum(problem: &Problem) -> f64 {
    let feasible = assignments(problem.num_variables()).filter(|bits| problem.is_feasible(bits));
    let better = if problem.sense() == Sense::Maximize { f64::max } else { f64::min };
    feasible.map(|bits| problem.value(&bits)).reduce(better).unwrap()
}

#[test]
fn formats_are_found_from_content_and_can_be_named() {
    for &(name, kind, expected) in FIXTURES {
        let anonymous = read_like(expected, kind, fixture(name)).unwrap();
        assert_eq!((anonymous.format, &anonymous.warnings[..]), (expected, &[][..]), "{name}");
        for format in [None, Some(expected)] {
            let options = ReadOptions {
                format,
                index: (expected == Format::OrLibrary).then_some(2),
                ..ReadOptions::default()
            };
            assert_eq!(
                read_problem(fixture_path(name), kind, &options).unwrap().problem,
                anonymous.problem,
                "{name}"
            );
        }
    }
}

#[test]
fn every_graph_format_gives_the_house() {
    for &(name, ..) in FIXTURES.iter().filter(|(name, kind, _)| name.starts_with("house") && *kind == MaxCut)
    {
        let problem = read(MaxCut, &fixture(name)).problem;
        assert_eq!((listing(&problem).as_str(), optimum(&problem)), (HOUSE, 11.5), "{name}");
        assert_eq!(optimum(&read(Mis, &fixture(name)).problem), 2.0, "{name}");
    }
    assert_eq!(listing(&read(MaxCut, &fixture("house.g6")).problem), "0-1:1 0-3:1 1-2:1 2-3:1 2-4:1 3-4:1");
}

#[test]
fn every_qubo_format_gives_the_same_function_in_its_own_sense() {
    for &(name, _, format) in FIXTURES.iter().filter(|(name, ..)| name.starts_with("four")) {
        let problem = read_like(format, Qubo, fixture(name)).unwrap().problem;
        for bits in assignments(4) {
            let [a, b, c, d] = [0, 1, 2, 3].map(|i| f64::from(bits[i]));
            let expected = -3.0 * a + 2.0 * b - c + 1.5 * d + 4.0 * a * b + a * d - 6.0 * b * c - 2.0 * c * d;
            assert_eq!(problem.value(&bits), expected, "{name} at {bits:?}");
        }
        assert_eq!(optimum(&problem), if format == Format::OrLibrary { 5.5 } else { -5.5 }, "{name}");
        assert_eq!(problem.is_spin(), format == Format::DimodJson, "{name}");
    }
}

#[test]
fn clauses_may_share_and_span_lines() {
    let problem = read(Nae3Sat, &fixture("five.cnf")).problem;
    assert_eq!(problem.labels(), ["1", "2", "3", "4"]);
    assert_eq!((problem.value(&[true, true, false, true]), optimum(&problem)), (2.0, 1.0));
    let short = read(Nae3Sat, "p cnf 3 2\n1 -2 0\n1 2 3\n").problem;
    assert_eq!(
        (short.value(&[true, false, false]), short.value(&[true; 3]), optimum(&short)),
        (1.0, 1.0, 0.0)
    );
}

#[test]
fn the_variants_of_each_format_are_read() {
    for (kind, text, expected) in [
        (MaxCut, "3 2\n0 1 5\n1 2 6\n", "0-1:5 1-2:6"),
        (MaxCut, "p tw 3 2\n1 2\n2 3\n", "1-2:1 2-3:1"),
        (MaxCut, "p sp 2 2\na 1 2 7\na 2 1 7\n", "1-2:7"),
        (MaxCut, "% sym posweighted\n1 2 3 1700000000\n2 3 4 1700000001\n", "1-2:3 2-3:4"),
        (MaxCut, "(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}\n", "(0, 0)-(0, 1):1 (0, 1)-(1, 1):1"),
        (MaxCut, "a,b,{'colour': 'red', 'weight': 2}\n", "a-b:2"),
        (MaxCut, ",source,target,weight\n0,a,b,2\n1,b,c,3\n", "a-b:2 b-c:3"),
        (MaxCut, "Source,Target,Type,Id,Label,Weight\na,b,Undirected,0,,2\n", "a-b:2"),
        (MaxCut, "weight,remarks,ToNodeId,FromNodeId\n2,ok,b,a\n", "a-b:2"),
        (MaxCut, "Von,Nach,Entfernung\nUlm,Bonn,2\n", "Ulm-Bonn:2"),
        (MaxCut, "city1,city2,year\nUlm,Bonn,1999\n", "Ulm-Bonn:1"),
        (MaxCut, "left right\n1 2\n2 3\n", "1-2:1 2-3:1"),
        (MaxCut, "v1 v2\nv3 v4\n", "v1-v2:1 v3-v4:1"),
        (MaxCut, "from,to\na,b\nfrom,to\nb,c\n", "a-b:1 b-c:1"),
        (MaxCut, "4 2\n2\n1 4\n\n2\n", "1-2:1 2-4:1"),
        (MaxCut, "3 2 011 2\n9 9 2 5\n9 9 1 5 3 6\n9 9 2 6\n", "1-2:5 2-3:6"),
        (MaxCut, "4 6\n2 3 4\n1 3 4\n1 2 4\n1 2 3\n", "1-2:1 1-3:1 1-4:1 2-3:1 2-4:1 3-4:1"),
        (MaxCut, "a,b,c\n0,1,0\n1,0,2\n0,2,0\n", "a-b:1 b-c:2"),
        (MaxCut, "\"a\" \"b\"\n\"a\" 0 3\n\"b\" 3 0\n", "a-b:3"),
        (MaxCut, "name,a,b,c\nc,0,2,0\na,0,1,0\nb,1,0,2\n", "a-b:1 b-c:2"),
        (MaxCut, ",1,1,0\n1,,0,0\n1,0,,2\n0,0,2,\n", "0-1:1 0-2:1 2-3:2"),
        (MaxCut, ",1.0,2.0\n1,,5\n2,5,\n", "1-2:5"),
        (MaxCut, "Details,,Values\n1,2,3\n", "1-2:3"),
        (MaxCut, "0;1;;\n;;2;\n;;;3\n;;;0\n", "0-1:1 1-2:2 2-3:3"),
        (MaxCut, "%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n3 2\n", "1-2:1 2-3:1"),
        (MaxCut, "graph [ edge [ source 7 target 3 value 2 ] node [ id 7 ] node [ id 3 ] ]", "3-7:2"),
        (
            MaxCut,
            "graph [ node [ id 0 label \"Ren&#233;\" ] node [ id 1 label \"A&B\" ] edge [ source 0 target 1 ] ]",
            "René-A&B:1",
        ),
        (
            MaxCut,
            r#"{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0, "value": 3}]}"#,
            "a-b:3",
        ),
        (MaxCut, r#"{"Edges": [[[0, 1], "x", "2.5"]]}"#, "(0, 1)-x:2.5"),
        (Qubo, "# vartype=SPIN\n5 5 1\n5 9 -2\n9 9 3\n", "5:1 9:3 5-9:-2"),
        (Qubo, "i,j,value\nx,x,1\nx,y,2\ny,x,3\n", "x:1 x-y:5"),
        (Qubo, ",x,y\nx,1,2\ny,3,4\n", "x:1 y:4 x-y:5"),
        (Qubo, "2\n-1 2\n2 -3\n", "0:-1 1:-3 0-1:4"),
        (Qubo, "p qubo 0 100 1 1\n8 8 1\n8 64 2\n", "8:1 8-64:2"),
        (Qubo, "%%MatrixMarket matrix array real general\n2 2\n1\n2\n3\n4\n", "1:1 2:4 1-2:5"),
    ] {
        assert_eq!(listing(&read(kind, text).problem), expected, "{text}");
    }
}

#[test]
fn a_file_of_several_problems_takes_an_index() {
    let graphml = |edge| format!("<graph><edge source='a' target='{edge}'/></graph>");
    for (kind, text, second) in [
        (Qubo, "2\n1 1\n1 1 4\n1 1\n1 1 5\n".to_owned(), "1:5"),
        (Mis, "A?\nA_\n".to_owned(), "0-1:1"),
        (Mis, "graph [ node [ id 1 ] ] graph [ edge [ source 1 target 2 ] ]".to_owned(), "1-2:1"),
        (Mis, format!("<graphml>{}{}</graphml>", graphml("b"), graphml("c")), "a-c:1"),
    ] {
        let at = |index| {
            parse_problem(text.as_bytes(), "file", kind, &ReadOptions { index, ..Default::default() })
        };
        assert_eq!(listing(&at(Some(2)).unwrap().problem), second);
        for index in [None, Some(0), Some(3)] {
            assert!(at(index).unwrap_err().to_string().contains("--index"), "{text}");
        }
    }
    assert!(read_like(Format::OrLibrary, MaxCut, fixture("house.rudy")).is_err());
}

#[test]
fn gzip_is_found_by_content_and_its_truncation_refused() {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(fixture("house.csv").as_bytes()).unwrap();
    let packed = encoder.finish().unwrap();
    let folder = tempfile::tempdir().unwrap();
    let read_back = |bytes: &[u8]| {
        fs::write(folder.path().join("graph"), bytes).unwrap();
        read_problem(folder.path().join("graph"), MaxCut, &ReadOptions::default())
    };
    assert_eq!(listing(&read_back(&packed).unwrap().problem), HOUSE);
    assert!(read_back(&packed[..packed.len() - 4]).unwrap_err().to_string().contains("cut short"));
}

#[test]
fn format_names_round_trip() {
    for format in Format::all() {
        assert_eq!(format.name().to_uppercase().parse(), Ok(format));
        assert_eq!(serde_json::from_value::<Format>(serde_json::json!(format)).unwrap(), format);
    }
    assert!("pajek".parse::<Format>().unwrap_err().to_string().contains("edge-list"));
}
