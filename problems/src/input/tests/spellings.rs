//! A file as Windows, a spreadsheet or a person saves it gives the clean file's result.

use super::*;

#[track_caller]
fn assert_same(name: &str, variant: impl AsRef<[u8]>) {
    let &(_, kind, format) = FIXTURES.iter().find(|(known, ..)| *known == name).unwrap();
    let clean = read_like(format, kind, fixture(name)).unwrap().problem;
    let read =
        read_like(format, kind, &variant).map(|loaded| loaded.problem).map_err(|error| error.to_string());
    assert_eq!(read, Ok(clean), "{}", String::from_utf8_lossy(variant.as_ref()));
}

fn each_line(text: &str, change: impl Fn(&str) -> String) -> String {
    text.lines().map(|line| change(line) + "\n").collect()
}

#[test]
fn encodings_line_ends_and_stray_spaces_change_nothing() {
    for &(name, ..) in FIXTURES {
        let text = fixture(name);
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        assert_same(name, windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
        assert_same(name, windows.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<_>>());
        assert_same(name, windows);
        assert_same(name, text.replace('\n', "\r"));
        assert_same(name, text.trim_end());
        assert_same(name, each_line(&text, |line| format!(" \n  {line} \t")));
    }
}

#[test]
fn keywords_may_have_any_letter_case() {
    for name in [
        "house.col",
        "house.csv",
        "house-snap.txt",
        "house.mtx",
        "house.gml",
        "four.qubo",
        "four.coo",
        "five.cnf",
        "three.wcnf",
    ] {
        assert_same(name, fixture(name).to_uppercase());
    }
    assert_same("house.json", fixture("house.json").replace("source", "Source").replace("nodes", "NODES"));
    assert_same("house.graphml", fixture("house.graphml").replace("weight", "Weight"));
}

#[test]
fn tables_may_come_from_a_spreadsheet() {
    for name in ["house.csv", "house-matrix.csv", "four.csv", "house.rudy", "four.sparse"] {
        let commas = fixture(name).replace(' ', ",");
        let semicolons = commas.replace(',', ";").replace('.', ",");
        let quoted = |separator: &str| {
            each_line(&commas, |line| format!("\"{}\"", line.replace(',', &format!("\"{separator}\""))))
        };
        assert_same(name, commas.replace(',', "\t"));
        assert_same(name, commas.replace(',', "\t").replace('.', ","));
        assert_same(name, commas.replace(',', " , ").replace('-', "\u{2212}"));
        assert_same(name, quoted(", "));
        assert_same(name, quoted(",").replace('.', ","));
        assert_same(name, format!("sep=;\n{semicolons}"));
        assert_same(name, format!("Results for May, revised;;\n;;\n{semicolons};;\n;;\n"));
        assert_same(name, each_line(&commas, |line| format!(",{line},")));
    }
}

#[test]
fn typed_files_may_have_titles_comments_and_decimal_commas() {
    for name in [
        "house.rudy",
        "house.col",
        "house.graph",
        "house.edgelist",
        "four.qubo",
        "four.sparse",
        "four-orlib.txt",
        "five.cnf",
        "three.wcnf",
        "workshop.lp",
        "workshop.mps",
    ] {
        for title in ["Example", "My example", "My first example", "Example 1 of May, revised"] {
            assert_same(name, format!("{title}\n\n{}", fixture(name)));
        }
    }
    for name in ["house.rudy", "house.col", "four.qubo", "four.coo"] {
        assert_same(name, fixture(name).replace('.', ","));
        assert_same(name, fixture(name).replace(' ', "\u{a0}").replace("#\u{a0}", "# "));
        assert_same(name, each_line(&fixture(name), |line| line.replacen(' ', "\t", 1)));
        assert_same(name, each_line(&fixture(name), |line| format!("{line} # checked, twice")));
    }
}

#[test]
fn bytes_of_a_code_page_are_refused_in_a_label_or_title_and_harmless_in_a_comment() {
    let latin = |text: &str| text.chars().map(|character| character as u8).collect::<Vec<_>>();
    for (kind, text, line) in [
        (MaxCut, "# café\nBern Basel\nZürich Bern\n", 3),
        (MaxCut, "Straßen im Mai\n1 2\n2 3\n3 4\n4 7\n", 1),
        (MaxCut, "p edge 2 1\ne 1\u{a0}2\n", 2),
        (MaxCut, "graph [\n node [ id 1 label \"ä\" ]\n node [ id 2 label \"ö\" ]\n]\n", 2),
        (Lp, "min\n x\nst\n größe: x >= 1\nbin\n x\nend\n", 4),
    ] {
        let error =
            parse_problem(&latin(text), "file", kind, &ReadOptions::default()).unwrap_err().to_string();
        assert!(error.contains(&format!("line {line} ")) && error.ends_with("save it as UTF-8"), "{error}");
    }
    for (name, mark) in
        [("house.rudy", "#"), ("house.col", "c"), ("workshop.lp", "\\"), ("workshop.mps", "*")]
    {
        assert_same(name, latin(&format!("{mark} Größe, 5 °C\n{}", fixture(name))));
    }
}
