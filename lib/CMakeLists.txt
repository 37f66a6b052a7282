# One static library a folder, so that the linker enforces which may use which.
function(emmp_add_room name)
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${name}/*.cc)
    add_library(emmp_${name} STATIC ${sources})
    target_include_directories(emmp_${name} PUBLIC ${PROJECT_SOURCE_DIR}/include
                                                   ${CMAKE_CURRENT_SOURCE_DIR})
    target_link_libraries(emmp_${name} PUBLIC ${ARGN})
endfunction()

pkg_check_modules(FFTWF REQUIRED IMPORTED_TARGET fftw3f)
find_library(FFTW_THREADS fftw3_threads HINTS ${FFTW_LIBRARY_DIRS} REQUIRED)
find_library(FFTWF_THREADS fftw3f_threads HINTS ${FFTWF_LIBRARY_DIRS} REQUIRED)

emmp_add_room(math hwy::hwy Volk::volk ${FFTW_THREADS} ${FFTWF_THREADS} PkgConfig::FFTW
              PkgConfig::FFTWF)
emmp_add_room(engine emmp_math Eigen3::Eigen)
emmp_add_room(kernels emmp_engine)
emmp_add_room(terms emmp_kernels)
emmp_add_room(sync emmp_terms)
emmp_add_room(estimators emmp_terms)
emmp_add_room(cleaner emmp_terms)
emmp_add_room(ofdm emmp_sync)
emmp_add_room(equalizer emmp_estimators Threads::Threads)
emmp_add_room(demodulator emmp_equalizer emmp_sync)
pkg_check_modules(SNDFILE REQUIRED IMPORTED_TARGET sndfile)
find_package(ICU REQUIRED COMPONENTS uc)
# conda-forge's matio.pc asks for an hdf5.pc that is not there.
find_library(MATIO_LIBRARY matio REQUIRED)
find_path(MATIO_INCLUDE_DIR matio.h REQUIRED)
find_package(ZLIB REQUIRED)
emmp_add_room(capture emmp_engine LibArchive::LibArchive nlohmann_json::nlohmann_json
              ICU::uc PkgConfig::SNDFILE ${MATIO_LIBRARY} ZLIB::ZLIB)
target_include_directories(emmp_capture SYSTEM PRIVATE ${MATIO_INCLUDE_DIR})
emmp_add_room(blocks emmp_demodulator emmp_ofdm emmp_cleaner emmp_capture gnuradio::gnuradio-runtime
              gnuradio::gnuradio-digital)

# Most of the time to compile these goes to the same Eigen and GNU Radio templates in every file.
set_target_properties(emmp_engine emmp_blocks PROPERTIES
    UNITY_BUILD ${EMMP_UNITY} UNITY_BUILD_BATCH_SIZE 0)
# In these, with their many short files, a third of it goes to the standard library's headers.
if(EMMP_UNITY)
    foreach(room estimators cleaner equalizer ofdm capture)
        target_precompile_headers(emmp_${room} PRIVATE <algorithm> <complex> <functional> <map>
                                  <memory> <numeric> <optional> <sstream> <vector>)
    endforeach()
endif()

add_library(gnuradio-emmp SHARED $<TARGET_OBJECTS:emmp_engine> $<TARGET_OBJECTS:emmp_kernels>
                                 $<TARGET_OBJECTS:emmp_blocks>)
target_include_directories(gnuradio-emmp PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(gnuradio-emmp
    PUBLIC gnuradio::gnuradio-runtime gnuradio::gnuradio-digital Eigen3::Eigen
    PRIVATE emmp_blocks)
target_compile_features(gnuradio-emmp PUBLIC cxx_std_17)
set_target_properties(gnuradio-emmp PROPERTIES
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
