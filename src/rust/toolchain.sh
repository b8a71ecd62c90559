# shellcheck shell=sh
# Puts a Rust that can build the core on the PATH, or says how to get one and exits. Sets
# `rust_target` to the target that R needs, which is empty where that is rustc's own, and
# `rust_features` to those of the crate that this Rust can build.
# It is sourced from the package's root, in any POSIX shell.

least_rust=$(sed -n 's/^rust-version = "\([0-9.]*\)".*/\1/p' src/rust/Cargo.toml)

refuse() {
  printf '%s\n' "" "$@" "" >&2
  exit 1
}

# Prints what is wrong with the rustc and cargo on the PATH, if anything.
rust_problem() {
  for program in rustc cargo; do
    if ! command -v "$program" > /dev/null; then
      echo "$program was not found, on the PATH or in $rustup_folder."
      return
    fi
    said=$("$program" --version 2>&1)
    minor=$(printf '%s\n' "$said" | sed -n "s/^$program 1\.\([0-9][0-9]*\)\..*/\1/p")
    if [ -z "$minor" ]; then
      printf '%s\n' "$(command -v "$program") does not run. It said: $said"
      return
    elif [ "$minor" -lt "${least_rust#1.}" ]; then
      printf '%s\n' "$(command -v "$program") is version 1.$minor, which is too old."
      return
    fi
  done
}

# On Windows, R's HOME is the Documents folder.
rustup_folder="${CARGO_HOME:-${USERPROFILE:-$HOME}/.cargo}/bin"
if command -v cygpath > /dev/null; then
  rustup_folder=$(cygpath -u "$rustup_folder")
fi
# An R that was started from the desktop often lacks that folder, or has an older Rust before it.
[ -z "$(rust_problem)" ] || export PATH="$rustup_folder:$PATH"
problem=$(rust_problem)
[ -z "$problem" ] || refuse \
  "stitchgp needs Rust $least_rust or later to build, but" "$problem" "" \
  "Install Rust from https://rustup.rs, then restart R and install stitchgp again." \
  "If you already have rustup, run:  rustup update stable && rustup default stable"

case $(rustc --version) in
  "rustc 1.8"[5-8].*) rust_features= ;;
  *) rust_features=avx512 ;;
esac

# Rust for Windows assumes Visual Studio, and R for an Intel Mac also runs on Apple's processors.
r_platform=
if [ -n "${R_HOME:-}" ]; then
  # shellcheck disable=SC2016
  r_platform=$("$R_HOME/bin${R_ARCH_BIN:-}/Rscript" --vanilla -e 'cat(R.version$platform)')
fi
case "$r_platform" in
  *x86_64-*-mingw*) rust_target=x86_64-pc-windows-gnu ;;
  *aarch64-*-mingw*) rust_target=aarch64-pc-windows-gnullvm ;;
  *x86_64-apple-darwin*) rust_target=x86_64-apple-darwin ;;
  *aarch64-apple-darwin*) rust_target=aarch64-apple-darwin ;;
  *) rust_target= ;;
esac
if [ -n "$rust_target" ] && [ ! -d "$(rustc --print target-libdir --target "$rust_target")" ]; then
  refuse "This R needs Rust's target $rust_target, which is not installed." \
    "Run this in a terminal, then install stitchgp again:  rustup target add $rust_target"
fi
