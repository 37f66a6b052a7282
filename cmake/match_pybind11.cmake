# Our blocks derive from classes that GNU Radio's Python module registers with pybind11. Two modules
# share that register only if their pybind11 gives it the same name, which holds the version of its
# layout, the compiler and the C++ library. This sets emmp_pybind11_definitions so that ours does.

function(our_pybind11_name result)
    set(probe ${PROJECT_BINARY_DIR}/CMakeFiles/pybind11_name.cc)
    file(WRITE ${probe} "#include <pybind11/pybind11.h>\nemmp_name PYBIND11_INTERNALS_ID ;\n")
    separate_arguments(flags NATIVE_COMMAND "${CMAKE_CXX_COMPILER_ARG1} ${CMAKE_CXX_FLAGS}")
    set(folders ${pybind11_INCLUDE_DIRS} ${PYTHON_INCLUDE_DIRS} ${Python_INCLUDE_DIRS})
    list(TRANSFORM folders PREPEND -I)
    list(TRANSFORM ARGN PREPEND -D OUTPUT_VARIABLE definitions)
    execute_process(COMMAND ${CMAKE_CXX_COMPILER} ${flags} ${folders} ${definitions} -std=c++17 -E -P
                            ${probe}
                    OUTPUT_VARIABLE text ERROR_VARIABLE error)
    if(NOT text MATCHES "emmp_name([^;]*);")
        message(FATAL_ERROR "The compiler cannot read pybind11's headers:\n${error}")
    endif()
    string(REGEX REPLACE "[\" \n]" "" name "${CMAKE_MATCH_1}")
    set(${result} ${name} PARENT_SCOPE)
endfunction()

execute_process(COMMAND ${PYTHON_EXECUTABLE} -c
                        "from gnuradio.gr import gr_python; print(gr_python.__file__)"
                OUTPUT_VARIABLE their_module OUTPUT_STRIP_TRAILING_WHITESPACE)
set(name_form "__pybind11_internals_v[0-9]+[a-z0-9_]*__")
file(STRINGS ${their_module} theirs REGEX ${name_form} LIMIT_COUNT 1)
string(REGEX MATCH ${name_form} theirs "${theirs}")

set(emmp_pybind11_definitions "")
our_pybind11_name(ours)
if(NOT theirs)
    message(WARNING "${their_module} does not say which pybind11 it was built with")
elseif(NOT ours STREQUAL theirs)
    # GCC and Clang lay out classes alike, in every version, so take GNU Radio's words for those.
    # conda-forge leaves them empty.
    string(REGEX MATCH "_gcc|_clang" compiler ${theirs})
    string(REGEX MATCH "_cxxabi[0-9]+" abi ${theirs})
    set(emmp_pybind11_definitions PYBIND11_COMPILER_TYPE="${compiler}" PYBIND11_BUILD_ABI="${abi}")
    our_pybind11_name(adapted ${emmp_pybind11_definitions})
    if(NOT adapted STREQUAL theirs)
        message(FATAL_ERROR
            "pybind11 ${pybind11_VERSION} in ${pybind11_INCLUDE_DIR} does not match the one that GNU "
            "Radio was built with, so gnuradio.emmp would not import.\n"
            "  GNU Radio's: ${theirs}\n  this one's:  ${ours}\n"
            "Install that pybind11, and name its folder with -Dpybind11_DIR=... "
            "With conda, install pybind11 and pybind11-abi beside gnuradio.")
    endif()
endif()
