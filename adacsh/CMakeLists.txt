pkg_check_modules(ISAL REQUIRED IMPORTED_TARGET GLOBAL libisal)
pkg_check_modules(engine_libraries REQUIRED IMPORTED_TARGET GLOBAL libpmem2 liburing libxxhash)
adacsh_library(adacsh_core fmt::fmt Threads::Threads PkgConfig::ISAL)
target_link_libraries(adacsh_core PRIVATE PkgConfig::engine_libraries)
