//! How a back end gets its own type back from a trait object. A cast would need Rust 1.86.

use std::any::Any;

pub trait AsAny: Any {
    /// Call it on the object itself, and not on a `Box` or `Arc` that holds it.
    fn as_any(&self) -> &dyn Any;
}

impl<T: Any> AsAny for T {
    fn as_any(&self) -> &dyn Any {
        self
    }
}
