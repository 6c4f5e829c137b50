//! Stored twins of working types.
//!
//! The encoding of a state folder does not name fields, so the order and types of a twin's fields
//! are the format. A working type can be renamed, split or added to; the compiler then points at its
//! twin, and what is stored changes only if the twin is changed on purpose.

use std::sync::Arc;

use anyhow::Result;

/// A stored form of `W`.
pub trait Twin<W>: Sized {
    fn of(working: &W) -> Self;
    fn load(self) -> Result<W>;
}

/// Declares a twin that has the same fields as its working type, each as a twin in turn.
macro_rules! twin {
    ($(#[$doc:meta])* $name:ident of $working:ty { $($field:ident: $kind:ty),* $(,)? }) => {
        $(#[$doc])*
        #[derive(serde::Serialize, serde::Deserialize)]
        pub struct $name { $(pub $field: $kind),* }

        impl Twin<$working> for $name {
            fn of(working: &$working) -> Self {
                Self { $($field: Twin::of(&working.$field)),* }
            }

            fn load(self) -> anyhow::Result<$working> {
                type Working = $working;
                Ok(Working { $($field: self.$field.load()?),* })
            }
        }
    };
}
pub(super) use twin;

macro_rules! own_twins {
    ($($kind:ty),*) => {$(
        impl Twin<$kind> for $kind {
            fn of(working: &$kind) -> Self {
                working.clone()
            }

            fn load(self) -> Result<$kind> {
                Ok(self)
            }
        }
    )*};
}
own_twins!(bool, u32, u64, i64, usize, f64, String, Arc<str>);

/// For a field that follows from the others, or is stored elsewhere. It takes no bytes.
#[derive(serde::Serialize, serde::Deserialize)]
pub struct LeftOut;

impl<W: Default> Twin<W> for LeftOut {
    fn of(_: &W) -> Self {
        Self
    }

    fn load(self) -> Result<W> {
        Ok(W::default())
    }
}

impl<W, T: Twin<W>> Twin<Option<W>> for Option<T> {
    fn of(working: &Option<W>) -> Self {
        working.as_ref().map(T::of)
    }

    fn load(self) -> Result<Option<W>> {
        self.map(T::load).transpose()
    }
}

impl<W, T: Twin<W>> Twin<Vec<W>> for Vec<T> {
    fn of(working: &Vec<W>) -> Self {
        working.iter().map(T::of).collect()
    }

    fn load(self) -> Result<Vec<W>> {
        self.into_iter().map(T::load).collect()
    }
}

impl<T: Copy, const N: usize> Twin<[T; N]> for [T; N] {
    fn of(working: &[T; N]) -> Self {
        *working
    }

    fn load(self) -> Result<[T; N]> {
        Ok(self)
    }
}

impl<V, W, S: Twin<V>, T: Twin<W>> Twin<(V, W)> for (S, T) {
    fn of(working: &(V, W)) -> Self {
        (S::of(&working.0), T::of(&working.1))
    }

    fn load(self) -> Result<(V, W)> {
        Ok((self.0.load()?, self.1.load()?))
    }
}
