#!/usr/bin/env bash
# Installs bin/wlno under the given prefix. A libtorch other than the system's goes
# with it, so that the program needs neither the checkout nor that folder.
set -euo pipefail
prefix=$(realpath -m "${1/#\~\//$HOME/}") # not every shell expands PREFIX=~/…
cd "$(dirname "$0")/.."
if ! { mkdir -p "$prefix/bin" 2>/dev/null && [ -w "$prefix/bin" ]; } && [ "$(id -u)" != 0 ]; then
  exec sudo env LIBTORCH="${LIBTORCH:-}" scripts/install.sh "$prefix"
fi

install -D bin/wlno "$prefix/bin/wlno"
for file in README.md LICENSE docs/* configs/defaults.yaml configs/{best,paper}/* deploy/*; do
  install -D -m 644 "$file" "$prefix/share/doc/wlno/$file" # in their folders, so that the pages' links hold
done

if [ -n "${LIBTORCH:-}" ]; then
  # The wheel's layout is kept, since its libraries find each other by relative paths.
  rm -rf "$prefix/lib/wlno"
  mkdir -p "$prefix/lib/wlno/torch"
  cp -a "$LIBTORCH/lib" "$prefix/lib/wlno/torch/"
  for libraries in "$LIBTORCH"/../nvidia/*/lib; do
    [ -d "$libraries" ] || continue
    package=$prefix/lib/wlno/nvidia/$(basename "$(dirname "$libraries")")
    mkdir -p "$package"
    cp -a "$libraries" "$package/"
  done
fi

# The Debian packages that the installed program loads directly.
if command -v dpkg-query >/dev/null; then
  mkdir -p "$prefix/share/wlno"
  loaded=$(ldd "$prefix/bin/wlno")
  {
    [ -n "${LIBTORCH:-}" ] || echo libopenblas0-openmp
    for name in $(objdump -p bin/wlno | awk '$1 == "NEEDED" { print $2 }'); do
      path=$(awk -v name="$name" '$1 == name { print $3 }' <<<"$loaded")
      case $path in
      /lib/* | /usr/lib/*) dpkg-query -S "*/$name" 2>/dev/null | head -n 1 | cut -d: -f1 || true ;;
      esac
    done
  } | sort -u >"$prefix/share/wlno/debian-packages.txt"
fi
