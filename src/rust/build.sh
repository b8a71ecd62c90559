#!/bin/sh
# Builds the core as src/libstitchgp.a. Makevars and Makevars.win run it from the package's root.
#
# Cargo builds in CARGO_TARGET_DIR where that is set, which makes rebuilds quick, and otherwise in
# src/rust/target. A release carries its crates in vendor.tar.xz, and builds from them offline.
set -eu
. src/rust/toolchain.sh

cd src/rust
here=$(cygpath -m "$PWD" 2> /dev/null || pwd)
target_dir=${CARGO_TARGET_DIR:-$here/target}

if [ -f vendor.tar.xz ]; then
  mkdir -p vendored
  tar -xf vendor.tar.xz -C vendored
  export CARGO_HOME="$here/vendored/home" CARGO_NET_OFFLINE=true
fi

# rustc links build scripts with -lgcc_eh, whose contents Rtools has in libgcc instead.
if [ "$rust_target" = x86_64-pc-windows-gnu ]; then
  mkdir -p target/empty
  : > target/empty/libgcc_eh.a
  export LIBRARY_PATH="${LIBRARY_PATH:+$LIBRARY_PATH;}$here/target/empty"
fi

rustc --version
set -x
cargo build -j "${CARGO_BUILD_JOBS:-2}" --release --locked --target-dir "$target_dir" \
  ${rust_features:+"--features=$rust_features"} ${rust_target:+"--target=$rust_target"}
cp "$target_dir/$rust_target/release/libstitchgp.a" ..
