find_package(pybind11 REQUIRED)
include(${PROJECT_SOURCE_DIR}/cmake/match_pybind11.cmake)

# The build tree holds an importable gnuradio.emmp: put <build>/python on PYTHONPATH.
set(package ${CMAKE_CURRENT_BINARY_DIR}/gnuradio/emmp)

# Without this, a gr-emmp that is installed beside GNU Radio would come before it.
file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/gnuradio/__init__.py
     "import pkgutil\n__path__ = pkgutil.extend_path(__path__, __name__)\n")

file(GLOB bindings CONFIGURE_DEPENDS bindings/*.cc)
pybind11_add_module(emmp_python NO_EXTRAS ${bindings})
target_link_libraries(emmp_python PRIVATE gnuradio-emmp emmp_math)
target_compile_definitions(emmp_python PRIVATE ${emmp_pybind11_definitions})
# Glue only, which is slow to optimise, and more so with a sanitizer's checks in it.
if(EMMP_SANITIZE)
    target_compile_options(emmp_python PRIVATE -O0)
else()
    target_compile_options(emmp_python PRIVATE -O1)
endif()
set_source_files_properties(bindings/spectra.cc PROPERTIES COMPILE_OPTIONS -O3) # has inner loops
set_target_properties(emmp_python PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package}
                      UNITY_BUILD ${EMMP_UNITY} UNITY_BUILD_BATCH_SIZE 0)
file(WRITE ${CMAKE_CURRENT_BINARY_DIR}/interpreter "${PYTHON_EXECUTABLE}\n") # for ./run

file(GLOB_RECURSE modules CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/emmp emmp/*.py)
foreach(module ${modules})
    get_filename_component(folder ${package}/${module} DIRECTORY)
    file(MAKE_DIRECTORY ${folder})
    file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/emmp/${module} ${package}/${module} SYMBOLIC)
endforeach()
