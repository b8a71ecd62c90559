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

// SAFETY, for both: an array is laid out as its elements, and these arrays lie within the slice.
impl<T> Arrays<T> for [T] {
    #[inline(always)]
    fn split_arrays<const N: usize>(&self) -> (&[[T; N]], &[T]) {
        let count = self.len() / N;
        (unsafe { std::slice::from_raw_parts(self.as_ptr().cast(), count) }, &self[count * N..])
    }

    #[inline(always)]
    fn arrays_mut<const N: usize>(&mut self) -> &mut [[T; N]] {
        let count = self.len() / N;
        unsafe { std::slice::from_raw_parts_mut(self.as_mut_ptr().cast(), count) }
    }
}

/// Takes the first `count` values off `rest`.
#[inline(always)]
pub fn take_front<'a, T>(rest: &mut &'a mut [T], count: usize) -> &'a mut [T] {
    let front;
    (front, *rest) = std::mem::take(rest).split_at_mut(count);
    front
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arrays_stop_before_the_rest() {
        let mut values = [1, 2, 3, 4, 5];
        assert_eq!(values.split_arrays(), (&[[1, 2], [3, 4]][..], &[5][..]));
        assert!(values.arrays::<6>().is_empty());
        values.arrays_mut::<2>().iter_mut().for_each(|pair| pair.reverse());
        let mut rest = &mut values[..];
        assert_eq!(take_front(&mut rest, 3), [2, 1, 4]);
        assert_eq!(rest, [3, 5]);
    }
}
