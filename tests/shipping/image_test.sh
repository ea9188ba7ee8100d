#!/usr/bin/env bash
# Builds the image and runs inside_image.py in it. Needs root, buildah and debootstrap, on Debian.
# It pulls no image: the base is this Debian release, from apt's mirror, with its Python.
set -euo pipefail
cd "$(dirname "$0")/../.."
pip=${1:?Give the pip that downloads the wheels. Or run: make image-test}

if ((EUID != 0)) || ! type buildah debootstrap >/dev/null; then
  echo "Run this as root, after: apt-get install buildah debootstrap" >&2
  exit 2
fi
release=$(. /etc/os-release && echo "$VERSION_CODENAME")
mirror=$(apt-get indextargets --format '$(REPO_URI)' "Release: $release" | sed -n 1p)
: "${mirror:?apt knows no mirror of $release. Run: apt-get update}"

work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
buildah() { command buildah --root "$work/store" --runroot "$work/run" --storage-driver vfs "$@"; }

echo "Making the base"
debootstrap --variant=minbase --include=python3,python3-venv "$release" "$work/base" "$mirror" >"$work/log" ||
  { tail "$work/log" >&2 && exit 1; }
rm -rf "$work"/base/var/cache/apt/archives/*.deb "$work"/base/var/lib/apt/lists/*
printf '[global]\nno-index = true\nfind-links = /wheels\n' >"$work/base/etc/pip.conf"
container=$(buildah from scratch)
buildah add --quiet "$container" "$work/base" /
buildah commit --quiet --rm "$container" localhost/base >/dev/null

echo "Downloading the wheels"
python=$(chroot "$work/base" /usr/bin/python3 -c 'import platform; print(platform.python_version())')
download=("$pip" download --quiet --disable-pip-version-check --python-version "$python" --only-binary :all:)
"${download[@]}" --dest "$work/wheels" --requirement requirements.txt
"${download[@]}" --dest "$work/wheels" hatchling

echo "Building the image"
# Only Docker's format keeps a HEALTHCHECK.
buildah bud --quiet --format docker --isolation chroot --pull=never --volume "$work/wheels:/wheels:ro" \
  --build-arg BASE_IMAGE=localhost/base --tag localhost/vnfplace . >/dev/null
buildah images --format '{{.Name}}: {{.Size}}'

echo "Running it"
container=$(buildah from --pull=never localhost/vnfplace)
root=$(buildah mount "$container")
install -d -m 1777 "$work/tmp"
install -d "$work/test"
install -m 644 tests/shipping/inside_image.py "$work/test"
buildah inspect --type image localhost/vnfplace >"$work/test/image.json"
cp -a "$root/var/lib/vnfplace" "$work/volume" # as an engine fills a new volume
mounts=(--volume "$work/test:/mnt:ro" --volume "$work/tmp:/tmp" --volume "$work/volume:/var/lib/vnfplace")
# buildah has no read-only root. These are the installation, and the folders that anyone may write.
for folder in /opt /var/tmp /run/lock; do
  mounts+=(--volume "$root$folder:$folder:ro")
done
buildah run --isolation chroot "${mounts[@]}" "$container" -- python3 /mnt/inside_image.py /mnt/image.json
