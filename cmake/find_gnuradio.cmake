# Finds GNU Radio, and the Python that it was built for.

# CMake also searches the prefixes of the folders on PATH, where pyenv and conda keep their own
# Python, pybind11, Boost and spdlog. GNU Radio's prefix must come before those.
find_program(GNURADIO_CONFIG_INFO gnuradio-config-info)
if(GNURADIO_CONFIG_INFO)
    execute_process(COMMAND ${GNURADIO_CONFIG_INFO} --prefix OUTPUT_VARIABLE gnuradio_prefix
                    OUTPUT_STRIP_TRAILING_WHITESPACE)
    list(APPEND CMAKE_PREFIX_PATH ${gnuradio_prefix})
endif()

# GNU Radio's own CMake files use FindPythonInterp and FindBoost, of which newer CMake warns.
set(CMAKE_POLICY_DEFAULT_CMP0148 OLD)
set(CMAKE_POLICY_DEFAULT_CMP0167 OLD)

find_program(PYTHON_EXECUTABLE python3 DOC "The Python that can import gnuradio")
find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks fft filter analog digital)

execute_process(COMMAND ${PYTHON_EXECUTABLE} -c "import gnuradio.gr"
                RESULT_VARIABLE import_failed ERROR_VARIABLE import_error)
if(import_failed)
    message(FATAL_ERROR "${PYTHON_EXECUTABLE} cannot import gnuradio:\n${import_error}"
                        "Name the Python that can with -DPYTHON_EXECUTABLE=...")
endif()
