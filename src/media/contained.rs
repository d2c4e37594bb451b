//! Keeps a panic, above all that of a codec or another library, within its own stream.

use tracing::{Span, error};

use crate::panic::contain;

/// A value that is given up at its first panic.
pub(super) struct Contained<T> {
    value: Option<T>,
    /// That in which it was made, which says whose it is.
    span: Span,
}

impl<T> Contained<T> {
    pub(super) fn new(value: T) -> Self {
        Self {
            value: Some(value),
            span: Span::current(),
        }
    }

    /// From now on it is that of the current span.
    pub(super) fn hand_over(&mut self) {
        self.span = Span::current();
    }

    /// Does `work` on the value. `None` if that panics, and ever after.
    pub(super) fn run<R>(&mut self, work: impl FnOnce(&mut T) -> R) -> Option<R> {
        let value = self.value.as_mut()?;
        let result = contain(|| work(value));
        if result.is_none() {
            let codec = std::any::type_name::<T>();
            (self.span).in_scope(|| error!(codec, "a panic ended a stream"));
            self.value = None;
        }
        result
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_that_panicked_is_not_used_again() {
        let mut samples = Contained::new(vec![7]);
        assert_eq!(samples.run(|samples| samples[0]), Some(7));
        assert_eq!(samples.run(|samples| samples[1]), None);
        assert_eq!(samples.run(|samples| samples[0]), None);
    }
}
