//! What cannot be read with certainty is refused, with its place and a way forward.

use super::*;

#[test]
fn two_readings_are_refused_until_the_format_is_named() {
    use Format::*;
    for (kind, text, readings) in [
        (MaxCut, "3 2\n1 2\n1 3\n", [(Rudy, "1-2:1 1-3:1"), (EdgeList, "1-2:1 1-3:1 2-3:1")]),
        (MaxCut, "0 1 1\n1 0 1\n1 1 0\n", [(Matrix, "0-1:1 0-2:1 1-2:1"), (EdgeList, "0-1:1")]),
        (MaxCut, "Ann,Bob\nCy,Di\n", [(EdgeTable, "Cy-Di:1"), (EdgeList, "Ann-Bob:1 Cy-Di:1")]),
        (Qubo, "0 0 1\n0 1 2\n1 1 3\n", [(Matrix, "1:1 2:3 0-2:2 1-2:3"), (Coo, "0:1 1:3 0-1:2")]),
        (Qubo, "2 2 1\n1 2 3\n", [(MatrixMarket, "1-2:3"), (Coo, "2:1 1-2:3")]),
    ] {
        let message = refusal(kind, text).to_string();
        for (reading, expected) in readings {
            assert!(message.contains(&format!("--input-format {reading}")), "{message}");
            assert_eq!(listing(&read_with(kind, text, &format(reading)).problem), expected);
        }
    }
}

#[test]
fn the_extension_settles_what_the_content_leaves_open() {
    let cycle = b"4 4\n2 4\n1 3\n2 4\n1 3\n";
    let named = |name| {
        parse_problem(cycle, name, Mis, &ReadOptions::default()).map(|loaded| listing(&loaded.problem))
    };
    assert_eq!(named("ring.GRAPH.gz").unwrap(), "1-2:1 1-4:1 2-3:1 3-4:1");
    assert_eq!(named("ring.edgelist").unwrap(), "1-3:1 2-4:1");
    assert!(named("ring.txt").is_err());
}

#[test]
fn a_file_that_states_its_size_is_refused_wherever_it_is_cut() {
    let states_no_size = ["house.edgelist", "house.csv", "cities.csv", "four.coo"];
    for &(name, kind, format) in FIXTURES.iter().filter(|(name, ..)| !states_no_size.contains(name)) {
        let text = fixture(name);
        let whole = text.trim_end().trim_end_matches("\n%\n0");
        // Nothing shows that the very last number has lost digits, or that a first row was to be a header.
        let last_number = whole.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.').len();
        let second_row = text.match_indices('\n').nth(1).map_or(0, |(end, _)| end);
        for end in second_row..(last_number + 1).min(whole.len()) {
            let options = ReadOptions {
                index: Some(1 + usize::from(format == Format::OrLibrary)),
                ..Default::default()
            };
            let cut = parse_problem(&text.as_bytes()[..end], name, kind, &options);
            assert!(cut.is_err(), "{name} cut to {:?}", &text[..end]);
        }
    }
}

#[test]
fn faults_name_their_line_and_their_cause() {
    for (kind, text, line, cause) in [
        (MaxCut, " \n", None, "no problem"),
        (MaxCut, "source,target\n", None, "no problem"),
        (MaxCut, "# only this\n", None, "no problem"),
        (MaxCut, "4 3\n1 2 1\n2 3 1\n", Some(1), "promises 3 edges but the file has 2"),
        (MaxCut, "4 6\n1 2\n2 3\n", Some(1), "truncated"),
        (Mis, "p edge 4 6\ne 1 2\ne 1 3\ne 1 4\n", Some(1), "truncated"),
        (Mis, "p edge 4 6\ne 2 1\ne 3 1\ne 3 2\n", Some(1), "truncated"),
        (Mis, "p edge 4 6\ne 2 3\ne 1 2\ne 3 4\n", Some(1), "truncated"),
        (Mis, "p edge 3 6\ne 1 2\ne 2 1\ne 2 3\n", Some(1), "truncated"),
        (MaxCut, "a b 1\nb c 2\nc d", Some(3), "a weight"),
        (MaxCut, "a b\nb c\nc", Some(3), "two labels"),
        (MaxCut, "2 1\n1 3 1\n", Some(2), "3 is out of range"),
        (MaxCut, "p edge 2 2\ne 0 1\ne 1 2\n", Some(3), "both 0 and 2"),
        (MaxCut, "c lost\ne 1 2\ne 2 3\n", Some(2), "p edge"),
        (MaxCut, "a b 1\n\nb a 2\n", Some(3), "value 2 here and 1 on line 1"),
        (MaxCut, "a b NaN\nb c 1\n", Some(1), "`NaN` is not a finite number"),
        (MaxCut, "a b n/a\nb c 1\n", Some(1), "expected a number, found `n/a`"),
        (MaxCut, "a b {'weight': -inf}\n", Some(1), "not a finite number"),
        (MaxCut, "a b 1e999\n", Some(1), "not a finite number"),
        (MaxCut, "a b 1e308\nb c 1e308\n", None, "scale them down"),
        (MaxCut, "1 2\n2 nan\n", None, "`nan`"),
        (
            MaxCut,
            "{\"edges\": [\n{\"source\": 1, \"target\": 2, \"weight\": NaN}]}",
            Some(2),
            "NaN is not a finite",
        ),
        (MaxCut, "graph [\nedge [ source 1 target 2 value INF ] ]", Some(2), "not a finite number"),
        (MaxCut, "a;b;1.234\nb;c;2,5\n", Some(1), "thousands"),
        (MaxCut, "a,b,\"1,234\"\n", Some(1), "thousands"),
        (MaxCut, "from,to,weight\n1,2,0,5\n", Some(2), "no more cells than the header"),
        (MaxCut, "from,to,weight\n1,2,3\nTotal,2,3\n", Some(3), "totals"),
        (MaxCut, "from,to,cost\na,b,$5\n", Some(2), "`$5`"),
        (MaxCut, ",7,9,4\n7,,1,1\n9,1,,1\n4,1,1,\n", Some(1), "or a word if they are labels"),
        (
            MaxCut,
            "%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 1\n2 1 1\n",
            None,
            "general or symmetric",
        ),
        (Mis, ",a,b,c\na,0,1,1\nb,1,0,1\n", None, "truncated"),
        (Mis, "x1,x2,x3,x4\n0,1,1,0\n1,0,1,0\n", None, "truncated"),
        (MaxCut, "from,to,km,minutes\na,b,1,2\n", Some(1), "named `weight`"),
        (MaxCut, "from,to\n\"a\nb\",c\n\"d,e\n", Some(4), "closing quote"),
        (MaxCut, "4 2\n2\n1\n4\n1\n", Some(5), "vertex 4 lists 1"),
        (MaxCut, "graph [ node [ id 1 ]\nnode [ id 1 ] ]", Some(2), "declared twice"),
        (
            MaxCut,
            "<graphml><graph><node id='a'/>\n<edge source='a' target='b'/></graph></graphml>",
            Some(2),
            "`b`",
        ),
        (MaxCut, "<?xml version='1.0'?><gexf/>", None, "<graphml>"),
        (
            MaxCut,
            "%%MatrixMarket matrix coordinate complex general\n2 2 1\n1 2 1 1\n",
            None,
            "real, integer or pattern",
        ),
        (MaxCut, "%%MatrixMarket matrix coordinate real general\n2 3 1\n1 2 1\n", Some(2), "square"),
        (MaxCut, "[[0, 1], [1, 2]]", None, "`{\"edges\": ...}`"),
        (Qubo, "[[1, -2], [0, 1]]", None, "as CSV"),
        (Mis, "OPENQASM 2.0;\n", None, "it is a circuit"),
        (MaxCut, "*Vertices 2\n*Edges\n1 2\n", None, "Pajek"),
        (MaxCut, "PK\u{3}\u{4}", None, "save the sheet as CSV"),
        (MaxCut, "a b \u{1b}[2J\nb c 1\n", Some(1), "`\\u{1b}[2J`"),
        (Mis, &fixture("four.qubo"), None, "--problem qubo"),
        (Mis, &fixture("four.coo"), None, "--problem qubo"),
        (Mis, &fixture("four-spin.json"), None, "--problem qubo"),
        (Qubo, &fixture("house.json"), None, "--problem maxcut, mis or mwis"),
        (Qubo, "# vartype=INTEGER\n0 1 1\n", None, "BINARY or SPIN"),
        (Qubo, "2 2\n1 2 3\n2 1 4\n", Some(3), "give it one value"),
        (Nae3Sat, "p cnf 4 1\n1 2 3 4 0\n", Some(2), "two or three literals"),
        (Nae3Sat, "p cnf 3 1\n1 2 -4 0\n", Some(2), "4 is out of range"),
        (Nae3Sat, "1 2 3 0\n", Some(1), "p cnf"),
    ] {
        let error = refusal(kind, text);
        assert!(error.line() == line && error.to_string().contains(cause), "{text}\n{error}");
    }
}

#[test]
fn headers_and_nesting_cannot_exhaust_memory_or_stack() {
    let deep = |open: &str| open.repeat(100_000);
    for (kind, text, cause) in [
        (MaxCut, "999999999999 1\n1 2 1\n".to_owned(), "limit"),
        (MaxCut, "p edge 5 999999999999999999\ne 1 2\n".to_owned(), "truncated"),
        (MaxCut, ">>graph6<<~~~~~~~~".to_owned(), "limit"),
        (MaxCut, ">>graph6<<~}~~".to_owned(), "truncated"),
        (Qubo, "%%MatrixMarket matrix array real general\n9000000 9000000\n1\n".to_owned(), "truncated"),
        (Qubo, "999999999999\n1 1\n1 1 1\n".to_owned(), "truncated"),
        (Nae3Sat, "p cnf 4000000000 1\n1 2 3 0\n".to_owned(), "limit"),
        (MaxCut, format!("graph [ {}", deep("a [ ")), "truncated"),
        (MaxCut, format!("<graphml>{}", deep("<a>")), "truncated"),
        (MaxCut, format!("{{\"nodes\": {}", deep("[")), "recursion limit"),
        (
            MaxCut,
            "<!DOCTYPE g [<!ENTITY a 'b'>]><graphml><graph><node id='&a;'/></graph></graphml>".to_owned(),
            "entity",
        ),
    ] {
        let error = refusal(kind, &text).to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn an_oversized_file_is_refused_unread() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(source::MAX_BYTES as u64 + 1).unwrap();
    assert!(read_bytes(file.path()).unwrap_err().to_string().contains("limit of 1024 MiB"));
}
