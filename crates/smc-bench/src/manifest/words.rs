//! Settings that are one of a few words. Each list stands once, for the grammar and for the type.

macro_rules! words {
    ($(#[$about:meta])* $name:ident { $($variant:ident = $word:literal),+ $(,)? }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Deserialize, serde::Serialize)]
        pub(crate) enum $name {
            $(#[serde(rename = $word)] $variant),+
        }

        impl $crate::manifest::words::Words for $name {
            const ALL: &[&str] = &[$($word),+];

            fn word(self) -> &'static str {
                Self::ALL[self as usize]
            }
        }
    };
}
pub(super) use words;

pub(crate) trait Words: Copy {
    const ALL: &[&str];

    fn word(self) -> &'static str;
}
