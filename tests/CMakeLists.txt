pkg_check_modules(CPPUNIT REQUIRED IMPORTED_TARGET cppunit)

set(timeout 600)
if(EMMP_SANITIZE)
    set(timeout 1800)
endif()

add_custom_target(thread_tests) # all that ThreadSanitizer runs
add_library(test_main OBJECT cpp/main.cc)
target_link_libraries(test_main PUBLIC PkgConfig::CPPUNIT)

# A program with access to the library's private parts.
function(emmp_add_cpp_test name)
    add_executable(${name} ${ARGN})
    target_link_libraries(${name} PRIVATE test_main emmp_blocks gnuradio::gnuradio-blocks)
    add_test(NAME ${name} COMMAND ${name})
    set_tests_properties(${name} PROPERTIES TIMEOUT ${timeout})
    if(name MATCHES "^test_threads_")
        add_dependencies(thread_tests ${name})
    endif()
endfunction()

# Each cpp/test_*.cc is one, and so are the files of cpp/stages together.
file(GLOB cpp_tests CONFIGURE_DEPENDS cpp/test_*.cc)
foreach(source ${cpp_tests})
    get_filename_component(name ${source} NAME_WE)
    emmp_add_cpp_test(${name} ${source})
endforeach()
file(GLOB stage_tests CONFIGURE_DEPENDS cpp/stages/*.cc)
emmp_add_cpp_test(test_stages ${stage_tests})

set(qa_environment PYTHONPATH=${PROJECT_BINARY_DIR}/python PYTHONDONTWRITEBYTECODE=1
                   OPENBLAS_NUM_THREADS=1)
if(EMMP_SANITIZE MATCHES "address")
    # Python is not built with the sanitizer, whose runtime must be loaded first and must find the
    # C++ runtime there to catch exceptions. Python never frees all it holds; the C++ tests check leaks.
    foreach(library libasan.so libstdc++.so)
        execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-file-name=${library}
                        OUTPUT_VARIABLE path OUTPUT_STRIP_TRAILING_WHITESPACE)
        list(APPEND preload ${path})
    endforeach()
    list(JOIN preload ":" preload)
    # PyQt's sip frees some of Qt's objects as another type.
    list(APPEND qa_environment LD_PRELOAD=${preload}
                ASAN_OPTIONS=detect_leaks=0:new_delete_type_mismatch=0)
endif()
file(GLOB qa_tests CONFIGURE_DEPENDS qa/qa_*.py)
foreach(source ${qa_tests})
    get_filename_component(name ${source} NAME_WE)
    add_test(NAME ${name} COMMAND ${PYTHON_EXECUTABLE} ${source} -v)
    set_tests_properties(${name} PROPERTIES TIMEOUT ${timeout} ENVIRONMENT "${qa_environment}")
endforeach()

# The longest start first, so that none is left to run alone at the end.
set_tests_properties(qa_command_equalize qa_equalizer_radio PROPERTIES COST 200)
set_tests_properties(test_equalizer_random qa_cleaner qa_command_analyze qa_command_signals qa_docs
                     qa_engine_fit qa_engine_state_space qa_equalizer qa_equalizer_fsk
                     qa_estimator_streams qa_estimators qa_examples qa_filter_streams
                     PROPERTIES COST 100)
