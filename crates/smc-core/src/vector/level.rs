//! Which vector instructions to use: the best that the CPU has, capped by `SMC_SIMD`.

use std::fmt;
use std::sync::atomic::{AtomicU8, Ordering};

/// A set of vector instructions. Results do not depend on it; speed does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Level {
    /// Whatever the compilation target guarantees.
    Scalar = 1,
    /// AVX2 with fused multiply-add.
    Avx2,
    /// AVX-512 F, DQ, VL and BW.
    Avx512,
}

/// `SMC_SIMD` names no level.
#[derive(Debug, thiserror::Error)]
#[error("SMC_SIMD is `{0}`; set it to scalar, avx2 or avx512, or unset it")]
pub struct LevelError(String);

static CURRENT: AtomicU8 = AtomicU8::new(0);

impl Level {
    /// The level in use. A bad `SMC_SIMD` caps nothing here; [`Level::requested`] reports it.
    #[inline(always)]
    pub fn current() -> Self {
        match CURRENT.load(Ordering::Relaxed) {
            3 => Self::Avx512,
            2 => Self::Avx2,
            1 => Self::Scalar,
            _ => Self::choose(),
        }
    }

    /// The cap that the environment variable `SMC_SIMD` asks for, if any.
    pub fn requested() -> Result<Option<Self>, LevelError> {
        let text = std::env::var_os("SMC_SIMD").unwrap_or_default();
        match text.to_string_lossy().trim().to_lowercase().as_str() {
            "" => Ok(None),
            "scalar" => Ok(Some(Self::Scalar)),
            "avx2" => Ok(Some(Self::Avx2)),
            "avx512" => Ok(Some(Self::Avx512)),
            other => Err(LevelError(other.to_owned())),
        }
    }

    /// Makes the whole process use the best level up to this one, and returns that level.
    pub fn cap(self) -> Self {
        let level = self.min(Self::detect());
        CURRENT.store(level as u8, Ordering::Relaxed);
        level
    }

    #[cold]
    fn choose() -> Self {
        Self::requested().ok().flatten().unwrap_or(Self::Avx512).cap()
    }

    fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        {
            use std::arch::is_x86_feature_detected as has;
            if has!("avx2") && has!("fma") && has!("popcnt") {
                let wide =
                    has!("avx512f") && has!("avx512dq") && has!("avx512vl") && has!("avx512bw");
                return if wide { Self::Avx512 } else { Self::Avx2 };
            }
        }
        Self::Scalar
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Scalar => "scalar",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
        })
    }
}
