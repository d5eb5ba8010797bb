# The programs that scripts/bench-serve runs.
add_library(bench_batching_client OBJECT batching_client.cpp)
target_link_libraries(bench_batching_client PUBLIC adacsh_frontends)

foreach(program nbd_reads nbd_misses)
  add_executable(bench_${program} ${program}.cpp)
  target_link_libraries(bench_${program} PRIVATE bench_batching_client)
endforeach()

# The client that scripts/bench-full-cache runs.
find_package(PkgConfig)
pkg_check_modules(probe_nbd QUIET IMPORTED_TARGET libnbd)
if(probe_nbd_FOUND)
  add_executable(bench_nbd_probe nbd_probe.cpp)
  target_link_libraries(bench_nbd_probe PRIVATE PkgConfig::probe_nbd)
  target_compile_features(bench_nbd_probe PRIVATE cxx_std_23)
endif()
