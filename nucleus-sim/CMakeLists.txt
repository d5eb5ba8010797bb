pkg_check_modules(unpackers REQUIRED IMPORTED_TARGET GLOBAL zlib liblzma libzstd)
adacsh_library(adacsh_nucleus adacsh_core)
target_link_libraries(adacsh_nucleus PRIVATE PkgConfig::unpackers)
