cmake_minimum_required(VERSION 3.18)
project(gr-emmp VERSION 0.1.0 LANGUAGES CXX C)

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

find_package(PkgConfig REQUIRED)
pkg_check_modules(CPPUNIT QUIET cppunit)
option(EMMP_TESTS "Build the tests" ${CPPUNIT_FOUND})
option(EMMP_UNITY "Compile files in groups: a quicker first build, slower rebuilds" OFF)
option(EMMP_WERROR "Treat compiler warnings as errors" OFF)
set(EMMP_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

# Without -fcx-limited-range every complex product calls a library routine for the sake of Inf.
add_compile_options(-Wall -Wextra -fno-math-errno $<$<BOOL:${EMMP_WERROR}>:-Werror>
                    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
if(EMMP_UNITY) # GCC takes a source file that is included for a header
    add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
endif()
if(EMMP_SANITIZE)
    add_compile_options(-fsanitize=${EMMP_SANITIZE} -fno-sanitize-recover=all
                        -fno-omit-frame-pointer)
    add_link_options(-fsanitize=${EMMP_SANITIZE})
endif()

include(GNUInstallDirs)
include(cmake/find_gnuradio.cmake)
find_package(Eigen3 3.4 REQUIRED NO_MODULE)
find_package(hwy REQUIRED)
find_package(LibArchive REQUIRED)
find_package(nlohmann_json 3.9 REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3)

add_subdirectory(lib)
add_subdirectory(python)
if(EMMP_TESTS)
    enable_testing()
    add_subdirectory(tests)
endif()
include(cmake/install.cmake)
