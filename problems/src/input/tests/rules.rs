//! The stated rules, and what is said when they apply.

use super::*;

#[test]
fn the_summary_is_one_line_with_all_that_was_merged_or_ignored() {
    let loaded = read(Mis, "a b 2\nb a 3\na b 2\nc c 1\n");
    assert_eq!(listing(&loaded.problem), "a-b:1");
    assert_eq!(
        loaded.summary,
        "read file as edge-list: 3 vertices, 1 edge, maximize the independent set; 1 edge listed in both directions \
         and counted once; 1 repeated edge counted once; 1 self-loop ignored; edge weights ignored"
    );
}

#[test]
fn each_rule_gives_its_result_and_is_noted() {
    let multigraph =
        "graph [ multigraph 1 edge [ source 1 target 2 weight 2 ] edge [ source 2 target 1 weight 2 ] ]";
    for (kind, text, expected, note) in [
        (MaxCut, "1 2 5\n1 2 5\n", "1-2:5", "1 repeated edge counted once"),
        (MaxCut, multigraph, "1-2:4", "1 parallel edge merged by adding weights"),
        (MaxCut, "graph [ directed 1 edge [ source 2 target 1 ] ]", "1-2:1", "directions ignored"),
        (MaxCut, "graph [ edge [ source 1 target 2 cost 3 ] ]", "1-2:3", "weights from the attribute `cost`"),
        (MaxCut, "a b {}\nb c {'weight': 2}\n", "a-b:1 b-c:2", "1 edge without a weight"),
        (MaxCut, "0 1 0 0\n0 0 0 0\n0 0 0 0\n0 0 0 0\n", "0-1:1", "not symmetric"),
        (MaxCut, "Road map\n2 1\n1 2 3\n", "1-2:3", "title `Road map` skipped"),
        (MaxCut, "a,b\na,c\n", "a-b:1 a-c:1", "first row `a,b` read as an edge"),
        (MaxCut, "Von Nach\nUlm Bonn\n", "Von-Nach:1 Ulm-Bonn:1", "first row `Von Nach` read as an edge"),
        (Mis, "p edge 2 1\nn 1 5\ne 1 2\n", "1-2:1", "vertex weights ignored"),
        (Mis, "a b 0\n", "a-b:1", "edge weights ignored"),
        (
            Mis,
            "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 0\n2 3 1\n",
            "2-3:1",
            "1 stored zero",
        ),
        (Qubo, "2 3\n1 1 1\n1 2 3\n2 1 3\n", "1:1 1-2:6", "1 entry given in both triangles"),
        (Qubo, "0 1 3\n0 1 4\n", "0-1:7", "1 repeated entry added up"),
        (Qubo, "# ObjectiveOffset -7\n1 1\n1 1 2\n", "1:2", "offset -7"),
    ] {
        let loaded = read(kind, text);
        assert_eq!(listing(&loaded.problem), expected, "{text}");
        assert!(loaded.summary.contains(note), "{}", loaded.summary);
    }
}

#[test]
fn signs_of_a_slip_are_warned_of() {
    for (kind, text, warning) in [
        (MaxCut, "3 1\n1 2 1\n2 3 1\n", "promises 1 edges but the file has 2"),
        (Nae3Sat, "p cnf 3 1\n1 2 3 0\n-1 2 3 0\n", "promises 1 clauses but the file has 2"),
        (Mis, "p edge 4 6\ne 1 2\ne 1 4\ne 3 4\n", "count each twice"),
        (Mis, "p col 4 6\ne 2 1\ne 4 1\ne 4 2\n", "count each twice"),
        (MaxCut, "# Nodes: 9 Edges: 1\n1 2\n", "promises 9 vertices"),
        (MaxCut, &fixture("four.sparse"), "--problem qubo"),
        (Qubo, &fixture("house.rudy"), "--problem maxcut"),
        (MaxCut, "1 2\n2 3\n3 l\n", "check that `l`"),
        (MaxCut, "Oslo Rome\nrome Oslo\n", "`Rome` and `rome` differ only in letter case"),
        (MaxCut, "from,to\na,b\n#tag,b\n", "put the label in quotes"),
        (MaxCut, "a;b;1.250\n", "`1.250` on line 1 was read as a decimal point"),
    ] {
        let warnings = read(kind, text).warnings;
        assert!(warnings.iter().any(|said| said.contains(warning)), "{text}: {warnings:?}");
    }
}

#[test]
fn labels_are_the_users_own() {
    for (text, labels) in [
        ("40 7\n7 1000\n", &["7", "40", "1000"][..]),
        ("-1 0\n0 5000000000\n", &["-1", "0", "5000000000"]),
        ("007 7\n7 7e2\n", &["007", "7", "7e2"]),
        ("1.000000e+00 2.0\n2 ３\n", &["1", "2", "3"]),
        ("1.1 1.10\n", &["1.1", "1.10"]),
        ("北京 Москва\nМосква القاهرة\n", &["北京", "Москва", "القاهرة"]),
        ("Zo\u{eb} a\nZoe\u{308} b\n", &["Zoë", "a", "b"]),
        ("from,to\n\"say \"\"hi\"\"\",\"two\nlines\"\n", &["say \"hi\"", "two\nlines"]),
        ("New York\tRoom 1\t2\n", &["New York", "Room 1"]),
        ("c p\np e\ne c\n", &["c", "p", "e"]),
        ("4 1\n1 2 1\n", &["1", "2", "3", "4"]),
    ] {
        assert_eq!(read(MaxCut, text).problem.labels(), labels);
    }
}

#[test]
fn only_a_qubo_takes_another_sense() {
    let options = |sense| ReadOptions { sense: Some(sense), ..ReadOptions::default() };
    let problem = read_with(Qubo, &fixture("four.qubo"), &options(Sense::Maximize)).problem;
    assert_eq!((problem.sense(), problem.value(&[true, false, false, false])), (Sense::Maximize, -3.0));
    assert!(parse_problem(b"a b", "file", MaxCut, &options(Sense::Maximize)).is_ok());
    assert!(parse_problem(b"a b", "file", MaxCut, &options(Sense::Minimize)).is_err());
}

#[test]
fn a_named_edge_list_may_be_uneven() {
    let problem = read_with(MaxCut, "1 2\n2 3 5\n3 4 6 1999\n", &format(Format::EdgeList)).problem;
    assert_eq!(listing(&problem), "1-2:1 2-3:5 3-4:6");
}
