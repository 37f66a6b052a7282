# The language, the warnings and the sanitizers.

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)

option(EMMP_UNITY "Compile files in groups: a quicker first build, slower rebuilds" OFF)
option(EMMP_WERROR "Treat compiler warnings as errors" OFF)
set(EMMP_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

# Without -fcx-limited-range every complex product calls a library routine for the sake of Inf.
add_compile_options(-Wall -Wextra -fno-math-errno $<$<BOOL:${EMMP_WERROR}>:-Werror>
                    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
if(EMMP_UNITY) # GCC takes a source file that is included for a header
    add_compile_options($<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
endif()
if(CMAKE_SYSTEM_PROCESSOR STREQUAL aarch64 AND CMAKE_CXX_COMPILER_ID STREQUAL GNU
   AND CMAKE_CXX_COMPILER_VERSION MATCHES "^12")
    add_compile_options(-Wno-use-after-free) # a false alarm within Eigen's resize
endif()
if(EMMP_SANITIZE)
    add_compile_options(-fsanitize=${EMMP_SANITIZE} -fno-sanitize-recover=all
                        -fno-omit-frame-pointer)
    add_link_options(-fsanitize=${EMMP_SANITIZE})
endif()
