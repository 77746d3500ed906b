//! The layers of ARCHITECTURE.md.

use crate::*;

/// Each module of the harness may use only those before it.
const ORDER: &[&str] = &[
    "error",
    "console",
    "number",
    "owner",
    "files",
    "memory",
    "host",
    "claim",
    "folder",
    "harness",
    "metrics",
    "data",
    "manifest",
    "project",
    "examples",
    "plan",
    "run",
    "aggregate",
    "judge",
    "render",
    "jobs",
    "bench",
    "cli",
    "main",
];

fn sources(path: &Path) -> Vec<String> {
    match fs::read_dir(path) {
        Ok(entries) => entries.flat_map(|entry| sources(&entry.unwrap().path())).collect(),
        Err(_) => vec![fs::read_to_string(path).unwrap()],
    }
}

/// The first part of each path from the crate's root.
fn uses(source: &str) -> Vec<&str> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let code = source.lines().filter(|line| !line.trim_start().starts_with("//"));
    let paths = code.flat_map(|line| line.split("crate::").skip(1));
    let lists = paths.map(|path| path.strip_prefix('{').unwrap_or(path.split(',').next().unwrap()));
    let items = lists.flat_map(|list| list.split(','));
    items.filter_map(|item| item.trim().split(|c| !is_word(c)).next()).collect()
}

#[test]
fn the_harness_depends_one_way() {
    for entry in fs::read_dir(workspace().join("crates/smc-bench/src")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        if name == "lib" {
            continue;
        }
        let place = ORDER.iter().position(|known| *known == name);
        let place = place.unwrap_or_else(|| panic!("give `{name}` a place in the order"));
        for source in sources(&path) {
            for used in uses(&source) {
                let used = if used == "Harness" { "harness" } else { used };
                assert!(!ORDER[place + 1..].contains(&used), "`{name}` uses `{used}`");
            }
        }
    }
}

#[test]
fn the_analysis_layer_neither_prints_nor_exits() {
    let folder = workspace().join("crates/smc-analysis");
    for source in sources(&folder.join("src")) {
        for word in ["print!", "println!", "std::io", "std::fs", "std::process"] {
            assert!(!source.contains(word), "`{word}` is in:\n{source}");
        }
    }
    let mut tree = Command::new(env!("CARGO"));
    tree.args(["tree", "--offline", "--edges=normal", "-p", "smc-analysis"]).current_dir(folder);
    let tree = ended(tree.output().unwrap(), 0).out;
    assert_has(&tree, &["smc-models"]);
    assert!(!tree.contains("polars") && !tree.contains("plotters"), "{tree}");
}
