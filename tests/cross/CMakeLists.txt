# The parts of the library that need no GNU Radio, with the tests of their kernels: what can be built
# for another processor without running its Python.
cmake_minimum_required(VERSION 3.18)
project(gr-emmp-kernels LANGUAGES CXX)
get_filename_component(root ../.. ABSOLUTE)
include(${root}/cmake/compiler.cmake)

find_package(PkgConfig REQUIRED)
pkg_check_modules(NEEDED REQUIRED IMPORTED_TARGET cppunit eigen3 fftw3 fftw3f libhwy volk)
# Named as a folder, the system's own headers would come before those of the C++ library.
list(REMOVE_ITEM NEEDED_INCLUDE_DIRS ${CMAKE_SYSROOT}/usr/include)
set_target_properties(PkgConfig::NEEDED PROPERTIES INTERFACE_INCLUDE_DIRECTORIES
                      "${NEEDED_INCLUDE_DIRS}")

file(GLOB_RECURSE sources CONFIGURE_DEPENDS RELATIVE ${root} ${root}/lib/*.cc)
list(FILTER sources EXCLUDE REGEX "^lib/(blocks|capture)/")
list(TRANSFORM sources PREPEND ${root}/)
add_library(emmp STATIC ${sources} ../cpp/main.cc)
target_include_directories(emmp PUBLIC ${root}/include ${root}/lib)
target_link_libraries(emmp PUBLIC fftw3_threads fftw3f_threads PkgConfig::NEEDED pthread)

enable_testing()
file(GLOB tests CONFIGURE_DEPENDS ../cpp/test_math.cc ../cpp/test_planar.cc ../cpp/test_*_kernels.cc)
foreach(source ${tests})
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE emmp)
    add_test(NAME ${name} COMMAND ${name})
endforeach()
