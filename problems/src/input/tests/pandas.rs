//! Tables as pandas saves them.

use super::*;

#[test]
fn default_names_and_index_columns_are_no_data() {
    let path = "0-2:0.5 1-2:1.5 1-3:2 3-4:1";
    for (kind, text, expected) in [
        (MaxCut, "0,1,2\n0,2,0.5\n2,1,1.5\n1,3,2.0\n3,4,1.0\n", path),
        (MaxCut, "0,1,weight\n0,2,0.5\n2,1,1.5\n1,3,2\n3,4,1\n", path),
        (MaxCut, ",0,1,2\n0,0,2,0.5\n1,2,1,1.5\n2,1,3,2\n3,3,4,1\n", path),
        (MaxCut, ",0,1,2\n7,0,2,0.5\n1,2,1,1.5\n4,1,3,2\n3,3,4,1\n", path),
        (MaxCut, ",Unnamed: 0,0,1,2\n0,0,0,2,0.5\n1,1,2,1,1.5\n2,2,1,3,2\n3,3,3,4,1\n", path),
        (MaxCut, "index,0,1,2\n0,0,2,0.5\n1,2,1,1.5\n2,1,3,2\n3,3,4,1\n", path),
        (MaxCut, "id,left,right,score\n1,0,2,0.5\n2,2,1,1.5\n3,1,3,2\n4,3,4,1\n", path),
        (MaxCut, "0,0,2,0.5\n1,2,1,1.5\n2,1,3,2\n3,3,4,1\n4,4,5,1\n", &format!("{path} 4-5:1")),
        (MaxCut, "0,1,2\n0,1,2\n1,2,4\n2,3,1\n3,4,1\n", "0-1:2 1-2:4 2-3:1 3-4:1"),
        (
            MaxCut,
            "id,protein_a,protein_b,score\n1,P,Q,5\n2,Q,R,2\n3,R,P,7\n4,P,S,4\n",
            "P-Q:5 P-R:7 P-S:4 Q-R:2",
        ),
        (MaxCut, ",left,right,score\n5,P,Q,5\n2,Q,R,2\n3,R,P,7\n", "P-Q:5 P-R:7 Q-R:2"),
        (Mis, "0,1\na,b\nb,c\n", "a-b:1 b-c:1"),
        (Mis, ",0,1\n0,1,2\n1,2,3\n2,3,4\n", "1-2:1 2-3:1 3-4:1"),
        (MaxCut, ",0,1,2\n0,0,1,2\n1,1,0,0\n2,2,0,0\n", "0-1:1 0-2:2"),
        (Qubo, "0,1,2\n0,0,-1.0\n1,1,2.0\n1,2,0.5\n2,2,1.0\n", "0:-1 1:2 2:1 1-2:0.5"),
        (Qubo, ",0,1,2\n0,0,0,-1\n1,1,1,2\n2,1,2,0.5\n3,2,2,1\n", "0:-1 1:2 2:1 1-2:0.5"),
    ] {
        let loaded = read(kind, text);
        assert_eq!((listing(&loaded.problem).as_str(), &loaded.warnings[..]), (expected, &[][..]), "{text}");
    }
}

#[test]
fn a_first_row_that_may_be_a_header_is_never_settled_in_silence() {
    let unsorted = "0,1,2\n0,2,0.5\n2,1,1.5\n1,3,2\n3,0,1\n";
    assert!(refusal(MaxCut, unsorted).to_string().contains("may be a header or an edge"));
    assert!(listing(&read_with(MaxCut, unsorted, &format(Format::EdgeTable)).problem).starts_with("0-2:0.5"));
    for (kind, text) in
        [(MaxCut, "0,1,2\n0,2,5\n1,2,1\n2,3,1\n3,4,1\n"), (Mis, "0,1\n1,2\n2,3\n"), (Qubo, unsorted)]
    {
        let loaded = read(kind, text);
        assert!(
            listing(&loaded.problem).starts_with("0-1") && loaded.warnings[0].contains("default header"),
            "{text}"
        );
    }
    assert!(read(Mis, "0 1\n1 2\n2 3\n").warnings.is_empty());
    assert!(refusal(MaxCut, ",0,1,2\n0,0,2,5\n1,2,1,1\n2,1,3,2\n").to_string().contains("two ways"));
}

#[test]
fn a_series_of_pairs_has_its_header_skipped() {
    for header in ["level_0,level_1,0", "source,target,0", "i,j,0", ",,0"] {
        let graph = read(MaxCut, &format!("{header}\n0,1,3\n1,2,5\n2,3,1\n3,4,2\n"));
        assert_eq!(listing(&graph.problem), "0-1:3 1-2:5 2-3:1 3-4:2", "{header}");
        let qubo = read(Qubo, &format!("{header}\n0,0,-1\n0,1,2\n1,1,-3\n1,2,4\n2,2,-5\n"));
        assert_eq!(listing(&qubo.problem), "0:-1 1:-3 2:-5 0-1:2 1-2:4", "{header}");
    }
    let items = ",0,1\n0,\"(0, 1)\",3\n1,\"(1, 2)\",5\n2,\"(2, 3)\",1\n3,\"(0, 3)\",2\n";
    assert!(refusal(MaxCut, items).to_string().contains("a pair in one cell"));
}

#[test]
fn a_matrix_may_number_its_columns_in_any_order() {
    let loaded = read(MaxCut, "0,2,1,3\n0,3,0,2\n3,0,5,1\n0,5,0,0\n2,1,0,0\n");
    assert_eq!(loaded.problem.graph().unwrap().num_edges(), 4);
}
