pkg_check_modules(ISAL REQUIRED IMPORTED_TARGET GLOBAL libisal)
adacsh_library(adacsh_core fmt::fmt Threads::Threads PkgConfig::ISAL)
