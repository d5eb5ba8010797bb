# Google Benchmark programs.
find_package(benchmark REQUIRED)
find_library(ROCKSDB rocksdb REQUIRED)
add_executable(bench_hit hit/main.cpp hit/contenders.cpp)
target_link_libraries(bench_hit PRIVATE adacsh_spaces benchmark::benchmark ${ROCKSDB})
add_executable(bench_stalls hit/stalls.cpp)
target_link_libraries(bench_stalls PRIVATE adacsh_spaces)
add_executable(bench_directory hit/directory.cpp)
target_link_libraries(bench_directory PRIVATE adacsh_core)

add_subdirectory(serve)
add_executable(bench_engine engine/main.cpp engine/cpu.cpp engine/drain.cpp engine/recovery.cpp
               engine/requests.cpp engine/traffic.cpp)
target_link_libraries(bench_engine PRIVATE adacsh_core)

add_executable(bench_policy policy.cpp)
target_link_libraries(bench_policy PRIVATE adacsh_core)
