//! Which vector code this processor may run.

use std::sync::LazyLock;

/// Whether to use the kernels for AVX2, which also take BMI1, BMI2, LZCNT and POPCNT for granted.
///
/// `CINCH_PORTABLE=1` in the environment says no, so that the portable twins can be timed, and compared
/// with them on whole archives.
pub fn has_avx2() -> bool {
    static HAS_AVX2: LazyLock<bool> = LazyLock::new(|| {
        is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt")
            && std::env::var_os("CINCH_PORTABLE").is_none_or(|value| value != "1")
    });
    *HAS_AVX2
}
