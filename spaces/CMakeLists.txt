find_package(Boost 1.74 REQUIRED)
pkg_check_modules(pmem2 REQUIRED IMPORTED_TARGET libpmem2)
find_library(ADACSH_HUGETLBFS_LIBRARY hugetlbfs REQUIRED)

adacsh_library(adacsh_spaces adacsh_core)
target_link_libraries(adacsh_spaces PRIVATE Boost::headers PkgConfig::pmem2
                                            ${ADACSH_HUGETLBFS_LIBRARY})
