find_package(nlohmann_json REQUIRED)

adacsh_library(adacsh_system_support adacsh_test_support nlohmann_json::nlohmann_json)
target_compile_definitions(adacsh_system_support PRIVATE ADACSH_PROGRAM="$<TARGET_FILE:adacsh>")
target_compile_options(adacsh_system_support PRIVATE -O0)
add_dependencies(adacsh_system_support adacsh)
