pkg_check_modules(CPPUNIT REQUIRED IMPORTED_TARGET cppunit)

add_library(test_main OBJECT cpp/main.cc)
target_link_libraries(test_main PUBLIC PkgConfig::CPPUNIT)

# Each cpp/test_*.cc is a program, with access to the library's private parts.
file(GLOB cpp_tests CONFIGURE_DEPENDS cpp/test_*.cc)
foreach(source ${cpp_tests})
    get_filename_component(name ${source} NAME_WE)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE test_main emmp_blocks gnuradio::gnuradio-blocks)
    add_test(NAME ${name} COMMAND ${name})
    set_tests_properties(${name} PROPERTIES TIMEOUT 600)
endforeach()

set(qa_environment PYTHONPATH=${PROJECT_BINARY_DIR}/python PYTHONDONTWRITEBYTECODE=1
                   OPENBLAS_NUM_THREADS=1)
file(GLOB qa_tests CONFIGURE_DEPENDS qa/qa_*.py)
foreach(source ${qa_tests})
    get_filename_component(name ${source} NAME_WE)
    add_test(NAME ${name} COMMAND ${PYTHON_EXECUTABLE} ${source} -v)
    set_tests_properties(${name} PROPERTIES TIMEOUT 600 ENVIRONMENT "${qa_environment}")
endforeach()
