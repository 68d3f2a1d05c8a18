#!/usr/bin/env bash
# Cargo for other targets. Source it from the top of the checkout.

windows=x86_64-pc-windows-gnu
arm64=aarch64-unknown-linux-gnu
static=x86_64-unknown-linux-musl

# Prints the C compiler for a target.
compiler_for() {
  case $1 in
    "$windows") echo x86_64-w64-mingw32-gcc ;;
    "$arm64") echo aarch64-linux-gnu-gcc ;;
    "$static") echo musl-gcc ;;
  esac
}

# Runs `cargo COMMAND --target TARGET ARGUMENTS`, given in the order TARGET COMMAND ARGUMENTS. Where rustup has not
# added the target, the standard library is built too, from conda-forge's copy of its source.
cargo_for() (
  target=$1 command=$2
  shift 2
  export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
  if [[ ! -d $(rustc --print target-libdir --target "$target") ]]; then
    source=$PWD/target/rust-src
    version=$(rustc --version | cut -d' ' -f2)
    [[ -d $source ]] || micromamba create --quiet --yes --prefix "$source" -c conda-forge "rust-src=$version"
    export RUSTC_BOOTSTRAP=1 CARGO_UNSTABLE_BUILD_STD=std,panic_unwind
    export __CARGO_TESTS_ONLY_SRC_ROOT=$source/lib/rustlib/src/rust/library
    # Nor has musl its unwinder then. Debian's libunwind-14-dev serves, and calls the one function that musl lacks only
    # to say that it is giving up.
    export CARGO_TARGET_X86_64_UNKNOWN_LINUX_MUSL_LINKER=musl-gcc
    export CARGO_TARGET_X86_64_UNKNOWN_LINUX_MUSL_RUSTFLAGS="-C link-self-contained=no -C relocation-model=static \
      -L /usr/lib/llvm-14/lib -C link-arg=-Wl,--defsym=__fprintf_chk=abort"
  fi
  cargo "$command" --locked --target "$target" "$@"
)

# Lints all the code for a target. Nothing is linked, so the C libraries are not compiled.
lint_for() {
  CARGO_TARGET_DIR=target/lint TARGET_CC=true TARGET_AR=true \
    cargo_for "$1" clippy --quiet --workspace --all-targets -- -D warnings
}
