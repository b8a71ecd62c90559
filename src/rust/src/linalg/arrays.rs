//! A slice as a slice of arrays. The standard `as_chunks()` needs Rust 1.88.

pub trait Arrays<T> {
    /// As many whole arrays as it holds, and the rest.
    fn split_arrays<const N: usize>(&self) -> (&[[T; N]], &[T]);

    /// Without the rest.
    #[inline(always)]
    fn arrays<const N: usize>(&self) -> &[[T; N]] {
        self.split_arrays().0
    }

    fn arrays_mut<const N: usize>(&mut self) -> &mut [[T; N]];
}

impl<T> Arrays<T> for [T] {
    #[inline(always)]
    fn split_arrays<const N: usize>(&self) -> (&[[T; N]], &[T]) {
        pulp::as_arrays(self)
    }

    #[inline(always)]
    fn arrays_mut<const N: usize>(&mut self) -> &mut [[T; N]] {
        pulp::as_arrays_mut(self).0
    }
}

/// Takes the first `count` values off `rest`.
#[inline(always)]
pub fn take_front<'a, T>(rest: &mut &'a mut [T], count: usize) -> &'a mut [T] {
    let front;
    (front, *rest) = std::mem::take(rest).split_at_mut(count);
    front
}
