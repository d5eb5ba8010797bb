# libFuzzer programs:
#
#   cmake --preset fuzz && cmake --build --preset fuzz
#   build/fuzz/bin/fuzz_deck -dict=tests/fuzz/cards.dict -max_total_time=60
add_custom_target(fuzzers)

# Builds `name`.cpp as the program fuzz_`name`, which links the remaining arguments.
function(adacsh_fuzzer name)
  add_executable(fuzz_${name} ${name}.cpp)
  target_link_libraries(fuzz_${name} PRIVATE ${ARGN})
  target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
  add_dependencies(fuzzers fuzz_${name})
endfunction()

adacsh_fuzzer(command adacsh_parser)
adacsh_fuzzer(deck adacsh_parser)
adacsh_fuzzer(metadata adacsh_simulation)
adacsh_fuzzer(nbd adacsh_frontends)
