# SPDX-License-Identifier: GPL-3.0-or-later
# The stages of .ci/run for other platforms. Each keeps its system in a folder build-NAME.
# shellcheck source=tools/packages.sh
source tools/packages.sh

stage_clang() {
    need_packages clang &&
        CC=clang CXX=clang++ EMMP_BUILD_DIR=build-clang EMMP_CMAKE_ARGS=-DEMMP_WERROR=ON ./run test
}

# The environment starts with GNU Radio alone, so ./run must know all else that it needs. Later
# builds of Qwt are for Qt 6, and abort beside this GNU Radio's Qt 5.
stage_conda() {
    local prefix=$PWD/build-conda/gnuradio tool=${MAMBA_EXE:-micromamba}
    if ! command -v "$tool" >/dev/null; then
        echo "the conda stage needs micromamba, on PATH or in MAMBA_EXE, and there is none;" \
            "to go without, name the other stages" >&2
        return 1
    fi
    if [[ ! -x $prefix/bin/gnuradio-config-info ]]; then
        "$tool" create --yes --quiet --prefix "$prefix" --override-channels --channel conda-forge \
            gnuradio=3.10.12 'qwt=6.3.0=*_0' || return
    fi
    EMMP_BUILD_DIR=build-conda/build EMMP_CMAKE_ARGS=-DEMMP_WERROR=ON \
        "$tool" run --prefix "$prefix" ./run test
}

# The Debian mirror that this system uses.
debian_mirror() {
    # shellcheck disable=SC2016 # apt's own variable
    apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Identifier: Packages' | head -n 1
}

# A clone of HEAD on a bare system, so this also shows that ./run installs all that it needs.
stage_debian13() {
    local system=$PWD/build-debian13
    if ((EUID != 0)); then
        echo "this stage needs root, for debootstrap and chroot" >&2
        return 1
    fi
    need_packages debian13 && rm -rf --one-file-system "$system" &&
        debootstrap --variant=minbase trixie "$system" "$(debian_mirror)" &&
        git clone --quiet . "$system/gr-emmp" || return
    if [[ ${EMMP_CAPTURES:-} ]]; then cp -rL "$EMMP_CAPTURES" "$system/captures" || return; fi
    # The mounts end with their namespace.
    # shellcheck disable=SC2016 # for the inner shell
    unshare --mount bash -ec '
        mount -t proc proc "$0/proc"
        mount --rbind /dev "$0/dev"
        chroot "$0" env -i HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin \
            EMMP_CAPTURES=/captures EMMP_JOBS="${EMMP_JOBS:-}" bash -ec "
                cd /gr-emmp
                ./run demo
                ./run test
                tests/install/run full"' "$system"
}

# unpack_arm64 FOLDER: apt keeps its state there too, so this system gains no architecture.
unpack_arm64() {
    local state=$1/apt package
    mkdir -p "$state"/{lists,archives}/partial && touch "$state/status" || return
    local apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64
        -o Dir::State="$state" -o Dir::State::status="$state/status" -o Dir::Cache="$state")
    "${apt[@]}" update &&
        "${apt[@]}" install --yes --download-only --no-install-recommends libc6-dev libstdc++6 \
            libboost-dev libcppunit-dev libeigen3-dev libfftw3-dev libhwy-dev libvolk2-dev &&
        (cd "$state/archives" && "${apt[@]}" download gnuradio-dev) || return # for one header
    for package in "$state"/archives/*.deb; do dpkg-deb --extract "$package" "$1" || return; done
    # A link to an absolute path would lead out of the folder.
    find "$1" -type l -lname '/*' -exec sh -c 'ln -sfn "$0$(readlink "$1")" "$1"' "$1" {} \; &&
        touch "$1/unpacked"
}

stage_aarch64() (
    build=$PWD/build-aarch64
    export EMMP_SYSROOT=$build/sysroot
    need_packages build aarch64 || exit
    [[ -e $EMMP_SYSROOT/unpacked ]] || unpack_arm64 "$EMMP_SYSROOT" || exit
    cmake -S tests/cross -B "$build" -G Ninja -DEMMP_WERROR=ON \
        -DCMAKE_TOOLCHAIN_FILE="$PWD/tests/cross/aarch64.cmake" &&
        cmake --build "$build" --parallel "${EMMP_JOBS:-$(nproc)}" &&
        cd "$build" && ctest --output-on-failure --no-tests=error
)
