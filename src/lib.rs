//! Keys points by a learned space-filling curve.

#[cfg(feature = "cli")]
mod connect;
