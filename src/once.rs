//! For a warning that would otherwise come with every packet.

#[derive(Default)]
pub(crate) struct Once {
    has_been: bool,
}

impl Once {
    pub fn is_first(&mut self) -> bool {
        !std::mem::replace(&mut self.has_been, true)
    }
}
