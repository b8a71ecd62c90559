//! Greedy colouring.

use std::collections::{BTreeMap, BTreeSet};

/// Groups items so that no two in a group claim the same resource.
pub fn colour_classes(claims: &[Vec<usize>]) -> Vec<Vec<usize>> {
    let mut used: BTreeMap<usize, BTreeSet<usize>> = BTreeMap::new();
    let mut classes: Vec<Vec<usize>> = Vec::new();
    for (item, resources) in claims.iter().enumerate() {
        let taken = |colour: &usize| {
            let mut users = resources.iter().filter_map(|resource| used.get(resource));
            users.any(|colours| colours.contains(colour))
        };
        let colour = (0..classes.len()).find(|colour| !taken(colour)).unwrap_or(classes.len());
        if colour == classes.len() {
            classes.push(Vec::new());
        }
        classes[colour].push(item);
        for &resource in resources {
            used.entry(resource).or_default().insert(colour);
        }
    }
    classes
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_path_takes_two_colours_and_a_shared_claim_separates_all() {
        let path: Vec<_> = (0..5).map(|i| vec![i, i + 1]).collect();
        assert_eq!(super::colour_classes(&path), [vec![0, 2, 4], vec![1, 3]]);
        assert_eq!(super::colour_classes(&vec![vec![7]; 3]), [[0], [1], [2]]);
    }
}
