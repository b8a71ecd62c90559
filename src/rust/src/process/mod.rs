//! Stitching: the factorised density of a graphical process, and its dense form.

mod factor;
mod selection;
mod trie;
mod vecchia;
mod vecchia_score;

pub use factor::Factor;
pub use selection::{given_blocks, select_covariance};
pub use trie::{Node, Trie};
pub use vecchia::{Beyond, Vecchia};
