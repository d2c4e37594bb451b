//! Keeps a panic, above all that of a library on a peer's input, from harming those who had no
//! part in it. `docs/trust.md` lists what each one costs.

use std::panic::{AssertUnwindSafe, catch_unwind};

use futures_util::FutureExt;

/// `None` if `work` panics. What it has touched may then be half done.
pub(crate) fn contain<R>(work: impl FnOnce() -> R) -> Option<R> {
    catch_unwind(AssertUnwindSafe(work)).ok()
}

/// The same for work that waits.
pub(crate) fn contain_async<F: Future>(work: F) -> impl Future<Output = Option<F::Output>> {
    AssertUnwindSafe(work).catch_unwind().map(Result::ok)
}
