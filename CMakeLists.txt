cmake_minimum_required(VERSION 3.25)
project(adacsh VERSION 0.1.0 LANGUAGES CXX)

option(ADACSH_PROGRAM "Build the adacsh program, and not only the library" ${PROJECT_IS_TOP_LEVEL})
option(ADACSH_TESTS "Build the tests" ${PROJECT_IS_TOP_LEVEL})
option(ADACSH_BENCHMARKS "Build the benchmarks" OFF)
option(ADACSH_FUZZERS "Build the libFuzzer targets (needs clang)" OFF)
set(ADACSH_SANITIZE "" CACHE STRING "Value of -fsanitize=")

include(cmake/Targets.cmake)

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(fmt REQUIRED)

add_subdirectory(adacsh)
add_subdirectory(spaces)
add_subdirectory(parser)
if(ADACSH_PROGRAM)
  add_subdirectory(operator)
  add_subdirectory(nucleus-sim)
  add_subdirectory(frontends)
endif()
add_subdirectory(packaging)

if(ADACSH_TESTS OR ADACSH_BENCHMARKS OR ADACSH_FUZZERS)
  enable_testing()
  add_subdirectory(tests)
endif()
