//! The compiler's modules depend on one another one way only.

use std::collections::BTreeMap;

#[test]
fn the_modules_of_equations_have_no_cycle() {
    let folder = format!("{}/src/equations", env!("CARGO_MANIFEST_DIR"));
    let mut left = BTreeMap::new();
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let text = std::fs::read_to_string(&path).unwrap();
        let name =
            |rest: &str| rest.chars().take_while(|&c| c.is_alphanumeric() || c == '_').collect();
        let used: Vec<String> = text.split("super::").skip(1).map(name).collect();
        left.insert(path.file_stem().unwrap().to_str().unwrap().to_owned(), used);
    }
    // A name that `mod.rs` passes on would hide where it comes from.
    assert!(left.values().flatten().all(|used| left.contains_key(used)), "{left:?}");
    while !left.is_empty() {
        let is_free = |used: &Vec<String>| used.iter().all(|name| !left.contains_key(name));
        let free = left.iter().find(|(_, used)| is_free(used)).map(|(name, _)| name.clone());
        left.remove(&free.unwrap_or_else(|| panic!("a cycle among {left:?}")));
    }
}
