if(ADACSH_TESTS OR ADACSH_FUZZERS)
  add_subdirectory(simulation)
endif()

if(ADACSH_TESTS)
  find_package(doctest REQUIRED)
  include(${doctest_DIR}/doctest.cmake)
  add_subdirectory(support)
  add_custom_target(unit_tests)

  # A skip is an exit status, never a text: CTest lets SKIP_REGULAR_EXPRESSION overrule a failure.
  set(skip_property SKIP_RETURN_CODE 77)
  add_subdirectory(harness)

  # Builds the sources under `folder` as a doctest program that links the remaining arguments.
  # Each case is a CTest test with the folder's first part as its label.
  function(adacsh_tests folder)
    file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*.cpp)
    if(NOT sources)
      return()
    endif()
    string(MAKE_C_IDENTIFIER test_${folder} name)
    string(REGEX REPLACE "/.*" "" label ${folder})
    add_executable(${name} ${sources})
    target_link_libraries(${name} PRIVATE adacsh_test_main adacsh_test_support ${ARGN})
    # Optimising the tests themselves would double the time of the build.
    target_compile_options(${name} PRIVATE -O0)
    doctest_discover_tests(${name} TEST_PREFIX "${folder}: " ADD_LABELS 0
                           PROPERTIES LABELS ${label} ${skip_property})
    if(label STREQUAL "unit")
      add_dependencies(unit_tests ${name})
    endif()
  endfunction()

  adacsh_tests(unit/adacsh)

  adacsh_tests(unit/layout)

  adacsh_tests(unit/engine adacsh_simulation adacsh_parser)

  adacsh_tests(unit/spaces adacsh_spaces)

  adacsh_tests(unit/parser adacsh_parser)

  adacsh_tests(unit/operator adacsh_operator)

  adacsh_tests(unit/nucleus-sim adacsh_nucleus)

  adacsh_tests(unit/frontends adacsh_frontends)

  adacsh_tests(unit/library adacsh::adacsh)

  add_subdirectory(system/support)

  adacsh_tests(system/install adacsh_system_support)
  target_compile_definitions(test_system_install PRIVATE ADACSH_BUILD_DIR="${PROJECT_BINARY_DIR}"
                             ADACSH_LIBRARY="$<TARGET_FILE:adacsh_shared>")
  add_dependencies(test_system_install adacsh_shared)

  adacsh_tests(system/cli adacsh_system_support adacsh_operator)

  adacsh_tests(system/serve adacsh_system_support)

  adacsh_tests(system/admin adacsh_system_support adacsh_operator)

  adacsh_tests(system/remote adacsh_system_support adacsh_frontends)
  add_subdirectory(system/remote)

  adacsh_tests(system/replay adacsh_system_support)

  set(kills "system/postgres: every commit that a client saw survives a kill in write-back")
  add_test(NAME ${kills} COMMAND ${PROJECT_SOURCE_DIR}/scripts/kill-postgres 2)
  set_tests_properties(${kills} PROPERTIES LABELS system ${skip_property}
                       ENVIRONMENT "BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY};SCALE=1;CACHE_MB=16;COMMITS=300")

  file(GLOB guest_cases CONFIGURE_DEPENDS guest/cases/*)
  foreach(case IN LISTS guest_cases)
    cmake_path(GET case FILENAME name)
    add_test(NAME "guest: ${name}" COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/guest/run ${case})
    set_tests_properties("guest: ${name}" PROPERTIES LABELS guest ${skip_property} TIMEOUT 900
                         ENVIRONMENT "BIN=${CMAKE_RUNTIME_OUTPUT_DIRECTORY}")
  endforeach()
endif()

if(ADACSH_BENCHMARKS)
  add_subdirectory(bench)
endif()

if(ADACSH_FUZZERS)
  add_subdirectory(fuzz)
endif()
