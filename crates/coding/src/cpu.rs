//! Which vector code this processor may run.
//!
//! `CINCH_PORTABLE=1` in the environment says none, so that the portable twins can be timed, and compared with the
//! others on whole archives.

use std::sync::LazyLock;

static MAY_USE_VECTORS: LazyLock<bool> =
    LazyLock::new(|| is_supported() && std::env::var_os("CINCH_PORTABLE").is_none_or(|value| value != "1"));

/// Whether to use the kernels for AVX2, which also take BMI1, BMI2, LZCNT and POPCNT for granted.
#[cfg(target_arch = "x86_64")]
pub fn has_avx2() -> bool {
    *MAY_USE_VECTORS
}

#[cfg(target_arch = "x86_64")]
fn is_supported() -> bool {
    is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("bmi2")
        && is_x86_feature_detected!("lzcnt")
        && is_x86_feature_detected!("popcnt")
}

/// Whether to use the kernels for NEON.
#[cfg(target_arch = "aarch64")]
pub fn has_neon() -> bool {
    *MAY_USE_VECTORS
}

#[cfg(target_arch = "aarch64")]
fn is_supported() -> bool {
    std::arch::is_aarch64_feature_detected!("neon")
}
