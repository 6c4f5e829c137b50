//! What the library refuses, and why.

/// An argument that the library cannot work with.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message is the variant's documentation")]
pub enum Error {
    #[error("a curve has 1 to 8 dimensions, not {found}")]
    #[non_exhaustive]
    Dimensions { found: usize },

    #[error("two dimensions are named {name:?}")]
    #[non_exhaustive]
    DuplicateName { name: String },

    #[error("{bits} bits for each of {dims} dimensions do not fit a key; use 1 to {}", 63 / .dims)]
    #[non_exhaustive]
    Bits { bits: u32, dims: usize },

    #[error("the scale of {name:?} is unusable: {reason}")]
    #[non_exhaustive]
    Scale { name: String, reason: &'static str },

    #[error("expected {expected} values, one for each dimension, and found {found}")]
    #[non_exhaustive]
    Arity { expected: usize, found: usize },

    #[error("the value of {name:?} is not a number")]
    #[non_exhaustive]
    NotANumber { name: String },

    #[error(
        "the box is inverted in {name:?}: min {min} is above max {max}; \
         split a box that wraps around, as over the antimeridian, in two"
    )]
    #[non_exhaustive]
    InvertedBox { name: String, min: f64, max: f64 },

    #[error("the tree is damaged at character {at}: {reason}")]
    #[non_exhaustive]
    Tree { at: usize, reason: &'static str },

    #[error("not a usable curve file: {reason}")]
    #[non_exhaustive]
    CurveFile { reason: String },

    #[error("the curve file has format version {found}, and this release reads versions 1 and 2")]
    #[non_exhaustive]
    CurveVersion { found: u64 },

    #[error("{name} must be {expected}")]
    #[non_exhaustive]
    Option { name: &'static str, expected: &'static str },

    #[error(
        "the exact learner would need more than its limit of {limit_mb} MB for depth {depth} in \
         {dims} dimensions; use the mcts learner, or a smaller depth"
    )]
    #[non_exhaustive]
    TooLarge { depth: u32, dims: usize, limit_mb: usize },
}

/// Fails unless an option is what `expected` describes.
pub(crate) fn require(
    holds: bool,
    name: &'static str,
    expected: &'static str,
) -> Result<(), Error> {
    if holds { Ok(()) } else { Err(Error::Option { name, expected }) }
}
