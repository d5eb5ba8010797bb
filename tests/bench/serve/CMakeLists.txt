# The programs that scripts/bench-serve runs.
add_library(bench_batching_client OBJECT batching_client.cpp)
target_link_libraries(bench_batching_client PUBLIC adacsh_frontends)

foreach(program nbd_reads nbd_misses)
  add_executable(bench_${program} ${program}.cpp)
  target_link_libraries(bench_${program} PRIVATE bench_batching_client)
endforeach()
