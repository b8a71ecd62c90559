//! The rules of the layout, checked on the source.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

/// The code, without comments or tests, of each file at or under a path.
fn sources(path: &Path) -> Vec<(PathBuf, String)> {
    if let Ok(entries) = fs::read_dir(path) {
        return entries.flat_map(|entry| sources(&entry.unwrap().path())).collect();
    }
    let path = path.with_extension("rs");
    let text = fs::read_to_string(&path).unwrap();
    let code = text
        .lines()
        .take_while(|&line| line != "mod tests {")
        .filter(|line| !line.trim_start().starts_with("//"));
    vec![(path, code.collect::<Vec<_>>().join("\n"))]
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

/// The names that follow `prefix`, or stand in the braces that do.
fn named_after<'a>(code: &'a str, prefix: &'a str) -> impl Iterator<Item = &'a str> {
    code.split(prefix).skip(1).flat_map(|rest| {
        let listed = rest.strip_prefix('{').and_then(|rest| rest.split('}').next());
        words(listed.unwrap_or(rest)).take(if listed.is_some() { usize::MAX } else { 1 })
    })
}

/// In the order in which they are declared.
fn modules() -> Vec<String> {
    let code = &sources(&root().join("lib"))[0].1;
    named_after(code, "mod ").filter(|&name| name != "tests").map(String::from).collect()
}

#[test]
fn a_module_uses_only_those_above_it() {
    let modules = modules();
    assert!(modules.len() > 10);
    for (k, module) in modules.iter().enumerate() {
        for (path, code) in sources(&root().join(module)) {
            for used in named_after(&code, "crate::") {
                assert!(modules[..=k].iter().any(|own| own == used), "{path:?} uses {used}");
            }
        }
    }
}

#[test]
fn only_the_covariances_know_the_covariances() {
    let names = crate::covariance::COVARIANCES.iter().map(|(name, _)| format!("\"{name}\""));
    let forbidden =
        Vec::from_iter(names.chain(["downcast", "stitched::", "Whitened"].map(String::from)));
    for module in modules().iter().filter(|&name| name != "covariance") {
        for (path, code) in sources(&root().join(module)) {
            assert!(!forbidden.iter().any(|word| code.contains(word)), "{path:?}");
        }
    }
}

#[test]
fn the_files_of_a_folder_import_each_other_in_no_cycle() {
    let all = sources(&root());
    let folders = BTreeSet::from_iter(all.iter().map(|own| own.0.parent().unwrap()));
    // In these the files add methods to the same few types.
    let is_one_piece = |folder: &Path| {
        ["linalg", "kernel", "graph", "parameters", "process", "latent", "surrogate", "src"]
            .iter()
            .any(|own| folder.ends_with(own))
    };
    for folder in folders.into_iter().filter(|own| !is_one_piece(own)) {
        let files = sources(folder);
        let name = |path: &PathBuf| path.file_stem().unwrap().to_str().unwrap().to_owned();
        let own = files.iter().filter(|(path, _)| path.parent().unwrap().ends_with(folder));
        let mut uses: BTreeMap<String, BTreeSet<&str>> = own
            .filter(|(path, _)| name(path) != "mod")
            .map(|(path, code)| (name(path), named_after(code, "use super::").collect()))
            .collect();
        // A name that starts with a capital would come through `mod.rs`.
        assert!(
            uses.values().flatten().all(|used| used.starts_with(char::is_lowercase)),
            "{folder:?}"
        );
        while let Some(leaf) = uses
            .keys()
            .find(|&file| uses[file].iter().all(|&used| !uses.contains_key(used)))
            .cloned()
        {
            uses.remove(&leaf);
        }
        assert!(uses.is_empty(), "{folder:?}: {uses:?}");
    }
}
