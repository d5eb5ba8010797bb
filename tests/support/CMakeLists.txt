adacsh_library(adacsh_test_support adacsh_core doctest::doctest)
target_compile_definitions(adacsh_test_support PUBLIC DOCTEST_CONFIG_SUPER_FAST_ASSERTS
                           ADACSH_SOURCE_DIR="${PROJECT_SOURCE_DIR}")

add_library(adacsh_test_main OBJECT main.cpp)
target_link_libraries(adacsh_test_main PRIVATE adacsh_test_support)
target_compile_options(adacsh_test_main PRIVATE -O0)
