# What is installed where, and how it is removed again.
include(CMakePackageConfigHelpers)

set(EMMP_PYTHON_DIR "" CACHE STRING "Where the Python package goes, if not where Python looks")
set(python_site ${EMMP_PYTHON_DIR})
if(NOT python_site)
    execute_process(COMMAND ${PYTHON_EXECUTABLE} -B ${CMAKE_CURRENT_LIST_DIR}/python_dir.py
                            ${CMAKE_INSTALL_PREFIX}
                    OUTPUT_VARIABLE python_site OUTPUT_STRIP_TRAILING_WHITESPACE)
endif()
set(package_dir ${python_site}/gnuradio/emmp)
set(data_dir ${CMAKE_INSTALL_DATADIR}/gr-emmp)
set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-emmp)

# Installed files find each other by relative paths, so a prefix needs no LD_LIBRARY_PATH.
get_filename_component(python_dir ${python_site} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
file(RELATIVE_PATH package_to_lib ${python_dir}/gnuradio/emmp ${CMAKE_INSTALL_FULL_LIBDIR})
file(RELATIVE_PATH bin_to_python ${CMAKE_INSTALL_FULL_BINDIR} ${python_dir})
file(RELATIVE_PATH bin_to_libexec ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBEXECDIR}/gr-emmp)
file(RELATIVE_PATH data_to_prefix ${CMAKE_INSTALL_FULL_DATADIR}/gr-emmp ${CMAKE_INSTALL_PREFIX})
set_target_properties(emmp_python PROPERTIES INSTALL_RPATH $ORIGIN/${package_to_lib})
set_target_properties(emmp_python gnuradio-emmp PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)

set(made ${PROJECT_BINARY_DIR}/to_install)
foreach(name emmp uninstall prerm gnuradio-emmpConfig.cmake)
    configure_file(${CMAKE_CURRENT_LIST_DIR}/${name}.in ${made}/${name} @ONLY)
endforeach()
write_basic_package_version_file(${made}/gnuradio-emmpConfigVersion.cmake
                                 COMPATIBILITY SameMajorVersion)

install(TARGETS gnuradio-emmp EXPORT emmp_targets)
install(EXPORT emmp_targets NAMESPACE gnuradio:: FILE gnuradio-emmpTargets.cmake
        DESTINATION ${config_dir})
install(FILES ${made}/gnuradio-emmpConfig.cmake ${made}/gnuradio-emmpConfigVersion.cmake
        DESTINATION ${config_dir})
install(DIRECTORY include/ TYPE INCLUDE)
install(TARGETS emmp_python DESTINATION ${package_dir})
install(DIRECTORY python/emmp/ DESTINATION ${package_dir} PATTERN __pycache__ EXCLUDE)
install(DIRECTORY grc/ DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/grc/blocks)
install(PROGRAMS ${made}/emmp TYPE BIN)
install(FILES apps/emmp DESTINATION ${CMAKE_INSTALL_LIBEXECDIR}/gr-emmp)
install(DIRECTORY examples DESTINATION ${data_dir} USE_SOURCE_PERMISSIONS
        PATTERN __pycache__ EXCLUDE)
install(DIRECTORY docs TYPE DOC)
install(FILES README.md CONTRIBUTING.md LICENSE TYPE DOC)
install(FILES MANIFEST.yml DESTINATION ${CMAKE_INSTALL_DATADIR}/gnuradio/manifests/emmp
        RENAME MANIFEST-${PROJECT_VERSION}.yml)

# Last, as it lists all of the above. It is installed, so that it outlives the build tree.
install(PROGRAMS ${made}/uninstall DESTINATION ${data_dir} COMPONENT uninstaller)
install(CODE "set(data_dir \"${data_dir}\")" COMPONENT uninstaller)
install(SCRIPT ${CMAKE_CURRENT_LIST_DIR}/write_manifest.cmake COMPONENT uninstaller)
add_custom_target(uninstall sh ${CMAKE_INSTALL_FULL_DATADIR}/gr-emmp/uninstall VERBATIM)

# `cpack` makes a .deb for the prefix that was configured. dpkg does its uninstalling.
set(CPACK_GENERATOR DEB)
set(CPACK_INSTALL_CMAKE_PROJECTS ${PROJECT_BINARY_DIR} ${PROJECT_NAME} Unspecified /)
set(CPACK_PACKAGING_INSTALL_PREFIX ${CMAKE_INSTALL_PREFIX})
set(CPACK_PACKAGE_CONTACT "gr-emmp" CACHE STRING "The maintainer that the .deb names")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "Channel and noise estimation by EM, for GNU Radio")
set(CPACK_PACKAGE_DESCRIPTION "Blocks, a Python package, C++ headers and the emmp command.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION comm)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS
    "gnuradio (>= 3.10), python3-numpy, python3-scipy, python3-matplotlib, python3-tqdm")
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS python3-pyqtgraph) # for estimate_monitor
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "gnuradio-dev, libeigen3-dev")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${made}/prerm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
include(CPack)
