# SPDX-License-Identifier: GPL-3.0-or-later
# What gr-emmp needs from the system, by purpose. Sourced by ./run and .ci/run.

declare -A debian_packages=(
    [build]="g++ cmake make ninja-build pkg-config gnuradio gnuradio-dev libspdlog-dev
             libboost-dev libeigen3-dev libfftw3-dev libhwy-dev libarchive-dev nlohmann-json3-dev
             libicu-dev libsndfile1-dev libmatio-dev zlib1g-dev
             pybind11-dev python3-dev python3-numpy python3-scipy python3-matplotlib python3-tqdm"
    [companion]="gir1.2-gtk-3.0 librsvg2-common python3-pyqtgraph"
    [test]="libcppunit-dev python3-statsmodels python3-zmq python3-distributed gr-satellites xvfb
            xauth gir1.2-gtk-3.0 sox python3-pyqtgraph libsoapysdr-dev"
    [bench]="python3-statsmodels libliquid-dev gr-satellites python3-pyqtgraph xvfb direwolf
             libsoapysdr-dev"
    [lint]="git clang clang-format clang-tidy flake8 mypy"
    [fuzz]="clang libclang-rt-dev"
    [package]="git dpkg-dev file"
    [debian13]="git debootstrap debian-archive-keyring"
    [aarch64]="g++-aarch64-linux-gnu qemu-user"
    [clang]="clang"
)

declare -A conda_packages=(
    [build]="c-compiler cxx-compiler cmake ninja pkg-config libboost-devel gmp eigen fftw libhwy
             libarchive libsndfile libmatio zlib nlohmann_json pybind11 pybind11-abi numpy scipy
             icu matplotlib-base tqdm"
    [companion]="gnuradio-grc gnuradio-qtgui pyqtgraph"
    [test]="cppunit statsmodels pyzmq distributed gnuradio-grc gnuradio-qtgui gnuradio-soapy
            gnuradio-zeromq pyqtgraph soapysdr"
    [bench]="statsmodels gnuradio-grc gnuradio-qtgui gnuradio-soapy pyqtgraph soapysdr"
    [lint]="clang-tools flake8 mypy"
)

# An environment without GNU Radio, as the base one that a shell starts in, is passed over.
in_conda() { [[ ${CONDA_PREFIX:-} && -x $CONDA_PREFIX/bin/gnuradio-config-info ]]; }

list_requirements() {
    cat >&2 <<'TEXT'

gr-emmp needs these, with their development files:
  a C++17 compiler, CMake 3.18, pkg-config, GNU Radio 3.10 (with VOLK, Boost and spdlog), Eigen 3.4,
  FFTW 3, Highway 1.0, libarchive, libsndfile, matio, zlib, ICU, nlohmann-json 3.9, the pybind11 that
  GNU Radio was built with, and Python 3 with NumPy, SciPy, Matplotlib and tqdm.
The Estimate Monitor needs pyqtgraph, and the tests also CppUnit, SoapySDR, statsmodels, PyZMQ and Xvfb.
docs/install.md has more.
TEXT
}

need_conda_packages() {
    local purpose package missing=() tool
    for purpose in "$@"; do
        for package in ${conda_packages[$purpose]:-}; do
            compgen -G "$CONDA_PREFIX/conda-meta/$package-[0-9]*.json" >/dev/null ||
                missing+=("$package")
        done
    done
    ((${#missing[@]})) || return 0

    local arguments=(install --prefix "$CONDA_PREFIX" --override-channels --channel conda-forge)
    for tool in "${MAMBA_EXE:-}" "${CONDA_EXE:-}" micromamba mamba conda; do
        command -v "$tool" >/dev/null || continue
        echo "run: installing ${missing[*]} in $CONDA_PREFIX" >&2
        "$tool" "${arguments[@]}" --yes "${missing[@]}" </dev/null >&2 && return
        break
    done
    cat >&2 <<TEXT
run: could not install what the conda environment lacks. Run
    conda ${arguments[*]} ${missing[*]}
If you have them from elsewhere, set EMMP_NO_INSTALL=1.
TEXT
    exit 1
}

# need_packages PURPOSE...: installs what is missing, in an active conda environment or else on Debian
# and its relatives. Elsewhere, or with EMMP_NO_INSTALL=1, it is left to CMake to find what is there.
need_packages() {
    if in_conda && [[ -z ${EMMP_NO_INSTALL:-} ]]; then
        need_conda_packages "$@"
        return
    fi
    if [[ ${EMMP_NO_INSTALL:-} ]] || ! command -v apt-get >/dev/null; then
        command -v cmake >/dev/null && return
        list_requirements
        echo "run: cmake is not on PATH" >&2
        exit 1
    fi
    local purpose package wanted=() missing=() installed
    for purpose in "$@"; do
        read -rd '' -a wanted <<<"${wanted[*]} ${debian_packages[$purpose]}" || true
    done
    installed=" $(dpkg-query -W -f '${db:Status-Status}=${Package} ' "${wanted[@]}" 2>/dev/null || true)"
    for package in "${wanted[@]}"; do
        [[ $installed == *" installed=$package "* ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0

    local as_root=() apt=(env DEBIAN_FRONTEND=noninteractive apt-get -q -o DPkg::Lock::Timeout=300)
    ((EUID == 0)) || as_root=(sudo)
    echo "run: installing ${missing[*]}" >&2
    if ((EUID == 0)) || { command -v sudo >/dev/null && sudo true; }; then
        {
            "${as_root[@]}" "${apt[@]}" update || true # one dead source need not stop us
            "${as_root[@]}" "${apt[@]}" install -y --no-install-recommends "${missing[@]}"
        } </dev/null >&2 && return
    fi
    cat >&2 <<TEXT
run: could not install them. As root, run
    apt-get install ${missing[*]}
If you have them from elsewhere, set EMMP_NO_INSTALL=1.
TEXT
    exit 1
}
