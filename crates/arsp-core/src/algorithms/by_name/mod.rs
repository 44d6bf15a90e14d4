//! The paper's algorithms that `auto` never chooses. They run only when a call names them.

pub(super) mod bnb;
pub(super) mod enumerate;
pub(super) mod kdtt;
pub(super) mod qdtt_plus;
