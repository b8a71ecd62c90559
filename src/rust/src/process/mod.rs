//! Stitching: the factorised density of a graphical process, and its dense form.

mod factor;
mod selection;
mod trie;

pub use factor::Factor;
pub use selection::{given_blocks, select_covariance};
pub use trie::{Node, Trie};
