//! The compiler's modules depend on one another one way only.

use std::collections::BTreeMap;
use std::path::Path;

/// The modules that a file names after any of these beginnings of a path.
fn named(file: &Path, beginnings: &[&str]) -> Vec<String> {
    let text = std::fs::read_to_string(file).unwrap();
    let name = |rest: &str| rest.chars().take_while(|&c| c.is_alphanumeric() || c == '_').collect();
    beginnings.iter().flat_map(|beginning| text.split(beginning).skip(1).map(name)).collect()
}

/// The modules beside it that a file or a whole folder uses.
fn used_by(path: &Path) -> Vec<String> {
    if path.is_file() {
        return named(path, &["super::"]);
    }
    let files = std::fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path());
    let inner = files.flat_map(|file| named(&file, &["super::super::", "crate::equations::"]));
    inner.chain(used_by(&path.join("mod.rs"))).collect()
}

#[test]
fn the_modules_of_equations_have_no_cycle() {
    let folder = format!("{}/src/equations", env!("CARGO_MANIFEST_DIR"));
    let mut left = BTreeMap::new();
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        left.insert(path.file_stem().unwrap().to_str().unwrap().to_owned(), used_by(&path));
    }
    // A name that `mod.rs` passes on would hide where it comes from.
    assert!(left.values().flatten().all(|used| left.contains_key(used)), "{left:?}");
    while !left.is_empty() {
        let is_free = |used: &Vec<String>| used.iter().all(|name| !left.contains_key(name));
        let free = left.iter().find(|(_, used)| is_free(used)).map(|(name, _)| name.clone());
        left.remove(&free.unwrap_or_else(|| panic!("a cycle among {left:?}")));
    }
}
