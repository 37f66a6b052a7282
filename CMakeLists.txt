cmake_minimum_required(VERSION 3.18)
project(gr-emmp VERSION 0.3.0 LANGUAGES CXX C)

include(cmake/compiler.cmake)

find_package(PkgConfig REQUIRED)
pkg_check_modules(CPPUNIT QUIET cppunit)
option(EMMP_TESTS "Build the tests" ${CPPUNIT_FOUND})

include(GNUInstallDirs)
include(cmake/find_gnuradio.cmake)
find_package(Eigen3 REQUIRED NO_MODULE) # Eigen 5 refuses a request for 3.4
if(Eigen3_VERSION VERSION_LESS 3.4)
    message(FATAL_ERROR "Eigen ${Eigen3_VERSION} is too old; gr-emmp needs 3.4 or later")
endif()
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
